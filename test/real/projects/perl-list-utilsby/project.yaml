debian: [liblist-utilsby-perl_0.12]
command: perl Build.PL && ./Build test verbose=1
tests: { pass: 101 }
