debian: [figlet_2.2.5]
command: make && make check
tests: { pass: 26 }
aarch64: true
