debian: [diffstat_1.65]
command: ./configure && make && make check
tests: { pass: 528 }
