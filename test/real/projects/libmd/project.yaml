debian: [libmd_1.0.4]
command: ./configure && make && make check
tests: { pass: 6 }
aarch64: true
