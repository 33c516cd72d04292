debian: [libcsv_3.0.3+dfsg]
command: ./configure && make && make check
tests: { pass: 1 }
aarch64: true
