name: bzip2
version: 1.0.8
sources: http://sources.invalid/bzip2_%{version}.orig.tar.gz
