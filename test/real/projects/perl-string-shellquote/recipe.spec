name: perl-string-shellquote
version: 1.04
sources: http://sources.invalid/libstring-shellquote-perl_%{version}.orig.tar.gz
