debian: [libscrypt_1.21]
# Its program reports in sentences.
command: make && make check
testing: exit-status
aarch64: true
