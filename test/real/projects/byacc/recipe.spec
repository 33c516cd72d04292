name: byacc
version: 2.0.20221106
sources: http://sources.invalid/byacc_%{version}.orig.tar.gz
