name: pv
version: 1.6.20
sources: http://sources.invalid/pv_%{version}.orig.tar.bz2
