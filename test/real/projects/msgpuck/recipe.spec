name: msgpuck
version: 1.0.3
sources: http://sources.invalid/msgpuck_%{version}.orig.tar.gz
