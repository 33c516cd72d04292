name: ncompress
version: 4.2.4.6
sources: http://sources.invalid/ncompress_%{version}.orig.tar.gz
