name: libdivsufsort
version: 2.0.1
sources: http://sources.invalid/libdivsufsort_%{version}.orig.tar.bz2
