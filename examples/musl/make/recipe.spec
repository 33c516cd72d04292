name: make
version: 4.3
description: GNU make
url: https://www.gnu.org/software/make/
license: GPL-3.0-or-later
sources: https://ftp.gnu.org/gnu/make/make-%{version}.tar.gz
options:
	- configure: --disable-nls --disable-dependency-tracking --without-guile

# Its tests need Perl.
check: false

# The first base has no glibc to load.
%bootstrap
	options:
		- configure: --disable-nls --disable-dependency-tracking --without-guile --disable-load LDFLAGS=-static
