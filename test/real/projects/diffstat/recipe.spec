name: diffstat
version: 1.65
sources: http://sources.invalid/diffstat_%{version}.orig.tar.xz
