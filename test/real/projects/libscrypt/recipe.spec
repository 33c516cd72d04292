name: libscrypt
version: 1.21
sources: http://sources.invalid/libscrypt_%{version}.orig.tar.gz
