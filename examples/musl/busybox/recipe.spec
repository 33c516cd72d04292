name: busybox
version: 1.35.0
description: A shell and the usual utilities in one program
url: https://busybox.net/
license: GPL-2.0-only
sources: https://busybox.net/downloads/busybox-%{version}.tar.bz2
sha256: faeeb244c35a348a334f4a59e44626ee870fb07b6884d68c10ae8bc19f83a694
prefix: /
check: false

@configure
	cd busybox-%{version}
	make defconfig >/dev/null
	# Builds need none of the commands that run a machine or a network.
	for folder in console-tools e2fsprogs init loginutils mailutils miscutils modutils networking networking/udhcp \
		printutils runit sysklogd util-linux util-linux/volume_id; do
		sed -n 's|^config \([A-Z0-9_]*\).*|s/^CONFIG_\1=y/# CONFIG_\1 is not set/|p' $folder/Config.in
	done >unwanted.sed
	sed -i -f unwanted.sed .config
	# The first base has no glibc to load.
	[ -z "$BOOTSTRAP" ] || sed -i 's/^# CONFIG_STATIC is not set/CONFIG_STATIC=y/' .config
	yes '' | make oldconfig >/dev/null

@build
	make -C busybox-%{version} -j%{jobs}

@install
	make -C busybox-%{version} CONFIG_PREFIX=$PKG install

@test
	[ "$(echo base | busybox sed s/b/c/)" = case ]
