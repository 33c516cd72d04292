name: sord
version: 0.16.14
sources: http://sources.invalid/sord_%{version}+git221008.orig.tar.xz
dependencies: serd
