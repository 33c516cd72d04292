name: jo
version: 1.9
sources: http://sources.invalid/jo_%{version}.orig.tar.gz
