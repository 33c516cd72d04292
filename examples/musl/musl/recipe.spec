name: musl
version: 1.2.3
description: The C library
url: https://musl.libc.org/
license: MIT
sources: https://musl.libc.org/releases/musl-%{version}.tar.gz
sha256: 7d5b0b6062521e4627e099e4c9dc8248d32a30285e959b7eecaa780cf8cfd4a4
options:
	- configure: --syslibdir=/lib --disable-wrapper

# Every program names its loader as /lib/ld-musl-ARCH.so.1.
waive: outside-slot
