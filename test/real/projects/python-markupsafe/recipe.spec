name: python-markupsafe
version: 2.1.2
sources: http://sources.invalid/markupsafe_%{version}.orig.tar.gz
