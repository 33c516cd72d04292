name: lzlib
version: 1.13
sources: http://sources.invalid/lzlib_%{version}.orig.tar.xz
