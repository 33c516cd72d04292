debian: [python-xmltodict_0.13.0]
command: python3 -m unittest discover -s tests
tests: { pass: 58 }
aarch64: true
