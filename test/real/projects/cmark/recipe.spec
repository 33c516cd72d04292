name: cmark
version: 0.30.2
sources: http://sources.invalid/cmark_%{version}.orig.tar.gz
