debian: [libconfuse_3.3]
command: autoreconf -fi && ./configure && make && make check
tests: { pass: 24 }
