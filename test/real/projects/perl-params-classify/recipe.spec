name: perl-params-classify
version: 0.015
sources: http://sources.invalid/libparams-classify-perl_%{version}.orig.tar.gz
