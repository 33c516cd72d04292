// Recipes for tiny bases, made of the Debian binary packages that `scripts/setup --tests` unpacks.
// They only copy files, so they build alike on the bootstrap system and in a base.

import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { HOST_ARCHITECTURE, KNOWN_TRIPLETS } from "../../src/sandbox/architectures.ts";
import { recipe } from "./recipes.ts";

const DEBIAN = join(import.meta.dirname, "../../node_modules/.tiny-base");
const GNU = KNOWN_TRIPLETS[HOST_ARCHITECTURE];
const MUSL = GNU.replace("gnu", "musl");
export const MUSL_LOADER = `/lib/ld-musl-${HOST_ARCHITECTURE}.so.1`;

/** What `base:` names for `tinyBase()`. For `busybox()` alone it is "busybox". */
export const TINY_BASE = ["busybox", "musl", "musl-dev", "tcc"];

function debian(...choices) {
  const path = choices.map((each) => join(DEBIAN, each)).find(existsSync);
  if (!path) throw new Error(`${choices[0]} is not in ${DEBIAN}: run scripts/setup --tests.`);
  return path;
}

const tarOf = (folder, ...paths) =>
  execFileSync("tar", ["-ch", "--sort=name", "--mtime=@1700000000", "-C", folder, ...paths], {
    maxBuffer: 2 ** 26,
  });

/** `after` is more lines for @install, which run in $PKG. The other options are keys. */
function baseRecipe(name, files, install, { after = "", ...keys }) {
  return recipe(name, {
    keys: { prefix: "/", strip: false, ...keys },
    blocks: { install: `${install}\ncd "$PKG"\n${after}` },
    files,
  });
}

/** A static busybox, with a link for each of its commands. */
export function busybox(options = {}) {
  const install = `install -D busybox "$PKG/bin/busybox"
    install install.sh "$PKG/bin/install"
    mkdir -p "$PKG/usr/bin"
    ln -s ../../bin/busybox "$PKG/usr/bin/env"
    cd "$PKG/bin"
    ln -s busybox sh
    for name in ${COMMANDS}; do ln -s busybox $name; done`;
  const files = { busybox: readFileSync(debian("bin/busybox", "usr/bin/busybox")), "install.sh": INSTALL };
  return baseRecipe("busybox", files, install, options);
}

/** Debian's busybox lacks `install`. This one copies one file, and knows -D and -mMODE. */
const INSTALL = `#!/bin/sh -e
mode=755
case $1 in -*m*) mode=\${1#*m} ;; esac
case $1 in -D*) mkdir -p "$(dirname "$3")" ;; esac
case $1 in -*) shift ;; esac
cp "$1" "$2"
chmod "$mode" "$2"
`;

const COMMANDS =
  "awk basename cat chmod cp cut dirname echo false find grep head ln ls mkdir mktemp mv rm sed sleep sort " +
  "tail test touch tr true uname wc";

/** Makes musl, musl-lib and musl-dev. */
export function musl(options = {}) {
  const objects = ["crt1.o", "crti.o", "crtn.o"];
  const files = {
    "headers.tar": tarOf(debian("usr/include"), MUSL),
    "libc.so": readFileSync(debian(`lib/${MUSL}/libc.so`, `usr/lib/${MUSL}/libc.so`)),
    ...Object.fromEntries(objects.map((name) => [name, readFileSync(debian(`usr/lib/${MUSL}/${name}`))])),
  };
  const install = `install -D libc.so "$PKG/usr/lib/libc.so"
    mkdir -p "$PKG/lib" "$PKG/usr/lib/${GNU}"
    ln -s ../usr/lib/libc.so "$PKG${MUSL_LOADER}"
    cp ${objects.join(" ")} "$PKG/usr/lib/${GNU}"
    cp -R ${MUSL} "$PKG/usr/include"`;
  return baseRecipe("musl", files, install, options);
}

/** tcc as a `cc` that links with musl. Debian's tcc itself needs glibc, so tcc-lib has a copy of the host's. */
export function tcc(options = {}) {
  const program = debian("usr/bin/tcc");
  const libraries = execFileSync("ldd", [program], { encoding: "utf8" }).match(/\/\S+/g);
  const files = {
    "tcc.tar": tarOf(DEBIAN, "usr/bin/tcc", `usr/lib/${GNU}/tcc/include`, `usr/lib/${GNU}/tcc/libtcc1.a`),
    "glibc.tar": tarOf("/", ...libraries.map((path) => path.slice(1))),
    cc: `#!/bin/sh\nLD_SO=${MUSL_LOADER} exec /usr/bin/tcc "$@"\n`,
  };
  const install = `cp -R usr lib* "$PKG"\ninstall cc "$PKG/usr/bin/cc"`;
  // The automatic split puts tcc's own headers and run-time library in tcc-dev.
  return baseRecipe("tcc", files, install, { dependencies: "tcc-dev", ...options });
}

/** A base in which a C program can be compiled and run. `options` are by recipe. */
export function tinyBase(options = {}) {
  return { ...busybox(options.busybox), ...musl(options.musl), ...tcc(options.tcc) };
}

/** A C program for `tinyBase()`, which its @check and its @test run. */
export function hello(name = "hello", keys = {}) {
  return recipe(name, {
    keys: { strip: false, ...keys },
    blocks: {
      build: `$CC $CFLAGS -o ${name} main.c $LDFLAGS`,
      check: `./${name}`,
      test: name,
      install: `install -D ${name} "$PKG$PREFIX/bin/${name}"`,
    },
    files: { "main.c": '#include <stdio.h>\nint main(void) { puts("1..1\\nok 1 - runs"); }\n' },
  });
}
