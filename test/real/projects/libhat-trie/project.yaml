debian: [libhat-trie_0.1.2]
command: autoreconf -fi && ./configure && make && make check
tests: { pass: 2 }
