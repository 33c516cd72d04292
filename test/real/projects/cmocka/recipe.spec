name: cmocka
version: 1.1.5
sources: http://sources.invalid/cmocka_%{version}.orig.tar.xz
options:
	# Its tests are off by default.
	- cmake: -DUNIT_TESTING=ON
