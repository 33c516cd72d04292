name: python-h11
version: 0.14.0
sources: http://sources.invalid/python-h11_%{version}.orig.tar.gz
