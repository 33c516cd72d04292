debian: [lzip_1.23]
# The script names only the tests that fail.
command: ./configure && make && make check
testing: exit-status
