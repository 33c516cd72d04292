debian: [libtry-tiny-perl_0.31]
command: perl Makefile.PL && make test TEST_VERBOSE=1
tests: { pass: 101, skip: 3 }
aarch64: true
