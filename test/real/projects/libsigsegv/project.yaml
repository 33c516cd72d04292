debian: [libsigsegv_2.14]
command: ./configure && make && make check
tests: { pass: 5 }
