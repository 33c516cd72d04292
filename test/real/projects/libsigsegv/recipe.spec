name: libsigsegv
version: 2.14
sources: http://sources.invalid/libsigsegv_%{version}.orig.tar.gz
