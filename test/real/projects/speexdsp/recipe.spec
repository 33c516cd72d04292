name: speexdsp
version: 1.2.1
sources: http://sources.invalid/speexdsp_%{version}.orig.tar.gz
