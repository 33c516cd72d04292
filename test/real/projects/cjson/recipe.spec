name: cjson
version: 1.7.15
sources: http://sources.invalid/cjson_%{version}.orig.tar.gz
