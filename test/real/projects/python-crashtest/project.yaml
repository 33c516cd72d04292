debian: [crashtest_0.4.1]
command: python3 -m pytest
tests: { pass: 8 }
aarch64: true
