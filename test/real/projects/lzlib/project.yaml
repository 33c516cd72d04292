debian: [lzlib_1.13]
# The script names only the tests that fail.
command: ./configure && make && make check
testing: exit-status
warnings: [static-only]
aarch64: true
