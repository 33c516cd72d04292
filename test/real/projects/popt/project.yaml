debian: [popt_1.19+dfsg]
command: ./configure && make && make check
tests: { pass: 1 }
