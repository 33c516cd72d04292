name: xml-rs
version: 0.8.3
sources: http://sources.invalid/librust-xml-rs-dev_%{version}.orig.tar.gz
