name: perl-try-tiny
version: 0.31
sources: http://sources.invalid/libtry-tiny-perl_%{version}.orig.tar.gz
