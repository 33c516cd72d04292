name: perl-module-runtime
version: 0.016
sources: http://sources.invalid/libmodule-runtime-perl_%{version}.orig.tar.gz
