debian: [libuev_2.4.0]
command: ./configure && make && make check
tests: { pass: 7 }
