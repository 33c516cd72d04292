name: ed
version: 1.19
sources: http://sources.invalid/ed_%{version}.orig.tar.gz
