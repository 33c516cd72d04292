name: sanitize-filename
version: 0.4.0
sources: http://sources.invalid/librust-sanitize-filename-dev_%{version}.orig.tar.gz
