debian: [libxdg-basedir_1.2.0]
command: ./configure && make && make check
tests: { pass: 31 }
