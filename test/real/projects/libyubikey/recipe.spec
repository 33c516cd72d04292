name: libyubikey
version: 1.13
sources: http://sources.invalid/libyubikey_%{version}.orig.tar.gz
