name: clzip
version: 1.13
sources: http://sources.invalid/clzip_%{version}.orig.tar.xz
