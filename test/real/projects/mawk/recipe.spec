name: mawk
version: 1.3.4.20200120
sources: http://sources.invalid/mawk_%{version}.orig.tar.gz
