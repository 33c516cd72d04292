name: gcc
version: 12.2.0
description: The GNU C compiler
url: https://gcc.gnu.org/
license: GPL-3.0-or-later WITH GCC-exception-3.1
musl-version: 1.2.3
sources:
	- https://ftp.gnu.org/gnu/gcc/gcc-%{version}/gcc-%{version}.tar.xz
	- https://musl.libc.org/releases/musl-%{musl-version}.tar.gz

# GCC is written in C++, which the base cannot compile. So it is built on the bootstrap system, and is linked
# statically with that system's C library, GMP, MPFR and MPC.
bootstrap: true
waive: host-library
check: false

@configure
	# libgcc is compiled against musl's headers. As a dependency, they would hide the bootstrap system's own.
	make -C musl-%{musl-version} ARCH=%{arch} prefix=/usr DESTDIR=/build/sysroot install-headers
	triplet=%{arch}-linux-musl
	mkdir objects
	cd objects
	../gcc-%{version}/configure CPPFLAGS= LDFLAGS=-static CFLAGS_FOR_TARGET=-O2 MAKEINFO=missing \
		--prefix=$PREFIX --build=$triplet --host=$triplet --target=$triplet \
		--with-sysroot=/ --with-build-sysroot=/build/sysroot \
		--enable-languages=c --disable-bootstrap --disable-multilib --disable-multiarch --disable-shared \
		--disable-nls --disable-lto --disable-plugin --disable-analyzer --disable-gcov --disable-decimal-float \
		--without-isl --without-zstd

@build
	make -C objects -j%{jobs} all-gcc
	make -C objects -j%{jobs} all-target-libgcc

@install
	make -C objects/gcc DESTDIR=$PKG install-common install-driver install-cpp install-headers
	make -C objects/*-linux-musl/libgcc DESTDIR=$PKG install
	cd $PKG$PREFIX
	rm -rf bin/*-linux-musl-* lib/gcc/*/*/include-fixed lib/gcc/*/*/install-tools libexec/gcc/*/*/install-tools
	ln -s gcc bin/cc
