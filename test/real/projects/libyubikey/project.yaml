debian: [libyubikey_1.13]
command: ./configure && make && make check
tests: { pass: 1 }
aarch64: true
