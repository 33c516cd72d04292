name: python-wsproto
version: 1.2.0
sources: http://sources.invalid/python-wsproto_%{version}.orig.tar.gz
dependencies: python-h11
