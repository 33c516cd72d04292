name: scdoc
version: 1.11.2
sources: http://sources.invalid/scdoc_%{version}.orig.tar.gz
