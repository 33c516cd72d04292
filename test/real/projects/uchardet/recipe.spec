name: uchardet
version: 0.0.7
sources: http://sources.invalid/uchardet_%{version}.orig.tar.xz
