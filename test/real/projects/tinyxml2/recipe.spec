name: tinyxml2
version: 9.0.0
sources: http://sources.invalid/tinyxml2_%{version}+dfsg.orig.tar.xz
