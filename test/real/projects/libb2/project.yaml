debian: [libb2_0.98.1]
command: autoreconf -fi && ./configure && make && make check
tests: { pass: 4 }
# Its configure compiles with -march=native unless it is told not to.
warnings: [native-code]
