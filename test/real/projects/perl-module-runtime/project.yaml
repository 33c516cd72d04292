debian: [libmodule-runtime-perl_0.016]
command: perl Build.PL && ./Build test verbose=1
tests: { pass: 365 }
