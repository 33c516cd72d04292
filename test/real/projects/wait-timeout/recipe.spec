name: wait-timeout
version: 0.2.0
sources: http://sources.invalid/librust-wait-timeout-dev_%{version}.orig.tar.gz
