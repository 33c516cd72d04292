debian: [pylev_1.4.0]
command: python3 -m unittest tests
tests: { pass: 22 }
