debian: [mdurl_0.1.2]
command: PYTHONPATH=src python3 -m pytest
tests: { pass: 188 }
