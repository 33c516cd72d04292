name: perl-sub-identify
version: 0.14
sources: http://sources.invalid/libsub-identify-perl_%{version}.orig.tar.gz
