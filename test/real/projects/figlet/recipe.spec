name: figlet
version: 2.2.5
sources: http://sources.invalid/figlet_%{version}.orig.tar.gz
options:
	# The Makefile links with "LD = gcc", which is the host's compiler in a cross build.
	- make: LD="$CC"
