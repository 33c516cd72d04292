debian: [python-wsproto_1.2.0]
command: PYTHONPATH=src:../h11-0.14.0 python3 -m pytest
tests: { pass: 230 }
