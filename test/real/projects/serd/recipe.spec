name: serd
version: 0.30.16
sources: http://sources.invalid/serd_%{version}.orig.tar.xz
