name: libmd
version: 1.0.4
sources: http://sources.invalid/libmd_%{version}.orig.tar.xz
