name: protobuf-codegen
version: 2.27.1
sources: http://sources.invalid/librust-protobuf-codegen-dev_%{version}.orig.tar.gz
