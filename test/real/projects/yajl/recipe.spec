name: yajl
version: 2.1.0
sources: http://sources.invalid/yajl_%{version}.orig.tar.gz
