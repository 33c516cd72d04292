name: python-colorama
version: 0.4.6
sources: http://sources.invalid/python-colorama_%{version}.orig.tar.gz
