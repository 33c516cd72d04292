name: lmdb
version: 0.9.24
sources: http://sources.invalid/lmdb_%{version}.orig.tar.gz
# The only Makefile is two folders down.
dirname: lmdb-%{version}/libraries/liblmdb
