name: libuev
version: 2.4.0
sources: http://sources.invalid/libuev_%{version}.orig.tar.xz
