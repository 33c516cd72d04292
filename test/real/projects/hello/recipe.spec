name: hello
version: 2.10
sources: http://sources.invalid/hello_%{version}.orig.tar.gz
