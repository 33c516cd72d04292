name: md4c
version: 0.4.8
sources: http://sources.invalid/md4c_%{version}.orig.tar.gz

# CMake does not know of the tests.
@check
	cd "$SRC"/build
	../scripts/run-tests.sh
