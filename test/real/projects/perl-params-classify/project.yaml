debian: [libparams-classify-perl_0.015]
command: perl Build.PL && ./Build test verbose=1
tests: { pass: 4746 }
