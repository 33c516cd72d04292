name: binutils
version: 2.40
description: The GNU assembler, linker and tools for object files
url: https://www.gnu.org/software/binutils/
license: GPL-3.0-or-later
sources: https://ftp.gnu.org/gnu/binutils/binutils-%{version}.tar.xz

# Like GCC, it is linked statically with the bootstrap system's C library.
bootstrap: true
check: false

@configure
	triplet=%{arch}-linux-musl
	mkdir objects
	cd objects
	# libtool keeps -static for itself, and passes --static on to the compiler.
	../binutils-%{version}/configure CPPFLAGS= LDFLAGS=--static \
		--prefix=$PREFIX --build=$triplet --host=$triplet --target=$triplet \
		--with-lib-path=/lib:/usr/lib --enable-deterministic-archives --enable-new-dtags \
		--disable-shared --disable-nls --disable-werror --disable-plugins --disable-gprof --disable-gprofng \
		--disable-libctf --disable-dependency-tracking --without-zstd --without-debuginfod --without-msgpack

@build
	make -C objects -j%{jobs} MAKEINFO=true all-binutils all-gas all-ld

@install
	make -C objects MAKEINFO=true DESTDIR=$PKG tooldir=$PREFIX install-binutils install-gas install-ld
	cd $PKG$PREFIX
	rm -rf include lib/*.a lib/*.la share/info
	ln -sf ld.bfd bin/ld
