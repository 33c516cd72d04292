name: libxdg-basedir
version: 1.2.0
sources: http://sources.invalid/libxdg-basedir_%{version}.orig.tar.gz
