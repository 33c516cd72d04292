name: libltc
version: 1.3.2
sources: http://sources.invalid/libltc_%{version}.orig.tar.gz
