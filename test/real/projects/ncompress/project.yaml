debian: [ncompress_4.2.4.6]
# Its script stops at the first command that fails.
command: make && make check
testing: exit-status
aarch64: true
