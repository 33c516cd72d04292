name: python-crashtest
version: 0.4.1
sources: http://sources.invalid/crashtest_%{version}.orig.tar.gz
