debian: [markupsafe_2.1.2]
command: python3 setup.py build_ext -i && PYTHONPATH=src python3 -m pytest
tests: { pass: 52 }
