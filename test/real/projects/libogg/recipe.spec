name: libogg
version: 1.3.5
sources: http://sources.invalid/libogg_%{version}.orig.tar.xz
