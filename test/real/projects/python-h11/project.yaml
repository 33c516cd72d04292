debian: [python-h11_0.14.0]
command: python3 -m pytest h11
tests: { pass: 78 }
