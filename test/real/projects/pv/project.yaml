debian: [pv_1.6.20]
command: ./configure && make && make check
tests: { pass: 22 }
