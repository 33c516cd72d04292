name: libconfuse
version: 3.3
sources: http://sources.invalid/libconfuse_%{version}.orig.tar.xz
