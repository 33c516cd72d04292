name: python-pylev
version: 1.4.0
sources: http://sources.invalid/pylev_%{version}.orig.tar.gz
