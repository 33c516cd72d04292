debian: [libsub-identify-perl_0.14]
command: perl Makefile.PL && make test TEST_VERBOSE=1
tests: { pass: 144, skip: 2 }
