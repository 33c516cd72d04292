name: python-xmltodict
version: 0.13.0
sources: http://sources.invalid/python-xmltodict_%{version}.orig.tar.gz
