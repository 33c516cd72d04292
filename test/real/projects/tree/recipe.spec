name: tree
version: 2.1.0
sources: http://sources.invalid/tree_%{version}.orig.tar.gz
options:
	# In this Makefile DESTDIR is the folder for the program, and not a root.
	- make install: DESTDIR=%{pkg}%{prefix}/bin MANDIR=%{pkg}%{prefix}/share/man
