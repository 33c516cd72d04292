name: lzip
version: 1.23
sources: http://sources.invalid/lzip_%{version}.orig.tar.xz
