debian: [mawk_1.3.4.20200120]
# Its scripts report in sentences.
command: ./configure && make && make check
testing: exit-status
