debian: [byacc_2.0.20221106]
# It prints a line "...ok FILE" for each file that it compares.
command: ./configure && make && make check
testing: exit-status
tests: { pass: 344 }
