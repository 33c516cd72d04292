name: libhat-trie
version: 0.1.2
sources: http://sources.invalid/libhat-trie_%{version}.orig.tar.gz
