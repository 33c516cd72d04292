import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { HOST_ARCHITECTURE } from "../../src/sandbox/architectures.ts";
import { build, buildRecipe, built, INSTALL_NOTE, SLOT, unpacked } from "../support/build.ts";
import { scratch } from "../support/scratch.ts";

const FOREIGN = HOST_ARCHITECTURE === "aarch64" ? "x86_64" : "aarch64";
const MAIN = "int main(void) { return 0; }\n";
const OLD = '#!/bin/sh\necho "Invalid configuration $1" >&2\nexit 1\n';
const INSTALL = "install:\n\tinstall -D a $(DESTDIR)$(PREFIX)/bin/a\n";

test("a cross build teaches old config scripts anywhere, and gives CROSS_COMPILE and CC where they are asked for", async () => {
  const knowing = "#!/bin/sh\necho own-own-linux\n";
  const { log } = await built(
    "",
    {
      configure: '#!/bin/sh\nfor word; do case $word in\n  CC=*) echo "given $word" ;;\nesac; done\n',
      "config.sub": knowing,
      "b/c/d/e/f/g/config.sub": OLD,
      "aux/config.guess": OLD,
      "a.c": MAIN,
      Makefile: `all:
\t@echo answers $$(sh config.sub $(CHOST)) $$(sh b/c/d/e/f/g/config.sub $(CHOST)) $$(sh aux/config.guess)
\t$(CROSS_COMPILE)cc -o a a.c\n\t$(CROSS_COMPILE)objcopy --strip-debug a\n${INSTALL}`,
    },
    { arch: FOREIGN },
  );
  expect(log).toMatch(
    new RegExp(`answers own-own-linux ${FOREIGN}-\\w+-linux-gnu ${HOST_ARCHITECTURE}-\\w+-linux`),
  );
  expect(log).toContain(`given CC=${FOREIGN}-linux-gnu-gcc`);
});

test("a Makefile that puts CROSS_COMPILE before CC does not get it", async () => {
  const Makefile = `all:\n\t$(CROSS_COMPILE)$(CC) -o a a.c\n${INSTALL}`;
  expect((await built("", { Makefile, "a.c": MAIN }, { arch: FOREIGN })).files).toEqual([`${SLOT}/bin/a`]);
});

test("an install step can give files to root, but not to others, and a test cannot", async () => {
  const install =
    "install:\n\t/usr/bin/install -o 0 -g 0 -D a $(DESTDIR)$(PREFIX)/a\n\tchown -R root:root $(DESTDIR)\n";
  const files = { a: "", Makefile: `all:\ncheck:\n\t! chown 0 a\n${install}` };
  expect((await built("@post-install\n\tchgrp root $PKG$PREFIX/a", files)).files).toEqual([`${SLOT}/a`]);
  expect(await build("@install\n\tinstall -o 0 -g nogroup -D /dev/null $PKG$PREFIX/a")).toMatchObject({
    state: "failed",
    reason: expect.stringContaining("can give files only to root"),
  });
});

test("a static library in lib64 is a warning, and its dependents find it there", async () => {
  const library = await built(
    `@install
\tcd demo-1.0; $CC -c w.c; mkdir -p $PKG$PREFIX/lib64/pkgconfig; $AR rc $PKG$PREFIX/lib64/libwide.a w.o
\tprintf 'Name: w\\nDescription: w\\nVersion: 1\\n' >$PKG$PREFIX/lib64/pkgconfig/wide.pc`,
    { "w.c": "int wide(void) { return 0; }\n" },
  );
  expect(library.warnings).toMatchObject([
    { check: "static-only", message: expect.stringContaining("libwide.a") },
  ]);
  const files = {
    Makefile: `all:\n\tpkg-config --exists wide\n\t$(CC) -o a a.c -lwide\n${INSTALL}`,
    "a.c": "int wide(void);\nint main(void) { return wide(); }\n",
  };
  await built("build-dependencies: demo", files, { name: "user", available: library.available });
});

test("code for this processor is a warning, but not where a later flag or only a probe or a test has it", async () => {
  const flag = HOST_ARCHITECTURE === "x86_64" ? "-march" : "-mcpu";
  const plain = HOST_ARCHITECTURE === "x86_64" ? "x86-64" : "generic";
  const compile = (name, more = "") => `\t$CC ${flag}=native ${more} -c demo-1.0/${name}.c\n`;
  const { warnings } = await built(
    `@configure\n${compile("probe")}@build\n${compile("a")}${compile("b", `${flag}=${plain}`)}@check\n${compile("probe")}\techo 1..1; echo ok\n${INSTALL_NOTE}`,
    { "a.c": MAIN, "b.c": MAIN, "probe.c": MAIN },
  );
  expect(warnings).toMatchObject([
    { check: "native-code", message: expect.stringContaining(`${flag}=native was used to compile a.c, so`) },
  ]);
});

test.each(["demo.tar.lz", "demo.tlz"])("%s is unpacked", async (name) => {
  const folder = scratch({ "demo-1/note": "lzip" });
  execFileSync("bsdtar", ["--lzip", "-cf", name, "demo-1"], { cwd: folder });
  const outcome = await buildRecipe({
    "r/recipe.spec": `name: demo\nversion: 1\nsources: ${name}\n@install\n\tinstall -D demo-1/note $PKG$PREFIX/note`,
    [`r/${name}`]: readFileSync(join(folder, name)),
  });
  expect(readFileSync(join(unpacked(outcome), SLOT, "note"), "utf8")).toBe("lzip");
});
