name: perl-list-utilsby
version: 0.12
sources: http://sources.invalid/liblist-utilsby-perl_%{version}.orig.tar.gz
