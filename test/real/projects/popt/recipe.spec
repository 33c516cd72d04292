name: popt
version: 1.19
sources: http://sources.invalid/popt_%{version}+dfsg.orig.tar.xz
