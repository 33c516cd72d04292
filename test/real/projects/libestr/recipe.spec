name: libestr
version: 0.1.11
sources: http://sources.invalid/libestr_%{version}.orig.tar.gz
