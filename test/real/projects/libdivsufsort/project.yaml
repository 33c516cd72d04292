debian: [libdivsufsort_2.0.1]
testing: none-found
aarch64: true
