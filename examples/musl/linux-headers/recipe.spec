name: linux-headers
version: 6.1.176
description: The headers of the Linux kernel's interface to programs
url: https://www.kernel.org/
license: GPL-2.0-only WITH Linux-syscall-note
sources: https://cdn.kernel.org/pub/linux/kernel/v6.x/linux-%{version}.tar.xz
dirname: linux-%{version}
check: false

@configure

@build
	make -C linux-%{version} -j%{jobs} headers

@install
	cd linux-%{version}/usr
	find include -type f ! -name '*.h' -exec rm {} +
	mkdir -p $PKG$PREFIX
	cp -R include $PKG$PREFIX
