name: libcsv
version: 3.0.3
sources: http://sources.invalid/libcsv_%{version}+dfsg.orig.tar.gz
