debian: [speexdsp_1.2.1]
testing: none-found
