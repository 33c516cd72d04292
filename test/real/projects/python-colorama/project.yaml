debian: [python-colorama_0.4.6]
command: python3 -m unittest discover -p '*_test.py'
tests: { pass: 38, skip: 14 }
