name: python-mdurl
version: 0.1.2
sources: http://sources.invalid/mdurl_%{version}.orig.tar.gz
