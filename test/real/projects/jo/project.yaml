debian: [jo_1.9]
command: autoreconf -fi && ./configure && make && make check
tests: { pass: 27 }
aarch64: true
