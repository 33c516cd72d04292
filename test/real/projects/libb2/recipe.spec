name: libb2
version: 0.98.1
sources: http://sources.invalid/libb2_%{version}.orig.tar.gz
