name: dos2unix
version: 7.4.3
sources: http://sources.invalid/dos2unix_%{version}.orig.tar.gz
