debian: [libltc_1.3.2]
# Its tests are commands in a Makefile.
command: autoreconf -fi && ./configure && make && make check
testing: exit-status
aarch64: true
