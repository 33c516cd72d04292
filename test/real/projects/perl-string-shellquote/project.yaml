debian: [libstring-shellquote-perl_1.04]
command: perl Makefile.PL && make test TEST_VERBOSE=1
tests: { pass: 33 }
