debian: [libsigsegv_2.14]
command: ./configure && make && make check
tests: { pass: 5 }
# Its configure makes no shared library unless it is asked to.
warnings: [static-only]
