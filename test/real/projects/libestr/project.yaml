debian: [libestr_0.1.11]
testing: none-found
aarch64: true
