debian: [scdoc_1.11.2]
command: make && make check
tests: { pass: 44 }
aarch64: true
