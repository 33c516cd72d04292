debian: [libhat-trie_0.1.2]
command: autoreconf -fi && ./configure && make && make check
tests: { pass: 2 }
# Its configure.ac says AC_DISABLE_SHARED.
warnings: [static-only]
