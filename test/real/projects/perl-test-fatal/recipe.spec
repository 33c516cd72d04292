name: perl-test-fatal
version: 0.017
sources: http://sources.invalid/libtest-fatal-perl_%{version}.orig.tar.gz
dependencies: perl-try-tiny
