debian: [ed_1.19]
# The script names only the tests that fail.
command: ./configure && make && make check
testing: exit-status
aarch64: true
