debian: [libtest-fatal-perl_0.017]
command: export PERL5LIB=../Try-Tiny-0.31/lib; perl Makefile.PL && make test TEST_VERBOSE=1
tests: { pass: 18 }
aarch64: true
