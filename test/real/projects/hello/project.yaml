debian: [hello_2.10]
command: ./configure && make && make check
tests: { pass: 4, skip: 1 }
