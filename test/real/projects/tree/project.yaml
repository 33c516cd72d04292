debian: [tree_2.1.0]
testing: none-found
aarch64: true
