name: libtree
version: 3.1.1
sources: http://sources.invalid/libtree_%{version}.orig.tar.gz

# Its tests link libraries that must have no run path, and the compilers in PATH add the slot's.
@check
	cd "$SRC"
	env -u LD_RUN_PATH make check CC=/usr/bin/gcc
