name: lua
version: 5.4.4
sources: http://sources.invalid/lua5.4_%{version}.orig.tar.gz
options:
	# The Makefile knows neither PREFIX nor DESTDIR.
	- make install: INSTALL_TOP=%{pkg}%{prefix}
