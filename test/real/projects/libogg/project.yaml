debian: [libogg_1.3.5]
command: ./configure && make && make check
tests: { pass: 36 }
aarch64: true
