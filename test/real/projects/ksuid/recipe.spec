name: ksuid
version: 1.0.4
sources: http://sources.invalid/golang-github-segmentio-ksuid_%{version}.orig.tar.gz
