name: lmdb
version: 0.9.24
sources: http://sources.invalid/lmdb_%{version}.orig.tar.gz
