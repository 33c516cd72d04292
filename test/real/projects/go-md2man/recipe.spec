name: go-md2man
version: 2.0.2
sources: http://sources.invalid/go-md2man-v2_%{version}+ds1.orig.tar.xz
