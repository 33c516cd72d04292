import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { build, built, INSTALL_NOTE, SLOT, unpacked } from "../support/build.ts";
import { scratch } from "../support/scratch.ts";

test("phases run in order, each block in the build folder, and the log marks them", async () => {
  const blocks = [
    "pre-configure",
    "configure",
    "pre-build",
    "build",
    "check",
    "pre-install",
    "install",
    "post-install",
  ];
  const spec = blocks.map((name) => `@${name}\n\techo "${name} in $PWD"; cd demo-1.0\n`).join("");
  const { log, phases, reason } = await built(`strip: false\nwaive: installs-nothing\n${spec}`);
  const names = [
    "prepare",
    "fetch",
    "unpack",
    "patch",
    ...blocks,
    "strip",
    "split",
    "package checks",
    "package",
  ];
  expect(log.match(/(?<=^==> ).*/gm)).toEqual(names);
  expect(phases.map(({ name }) => name)).toEqual(names);
  for (const name of blocks) expect(log).toContain(`==> ${name}\n${name} in /build\n`);
  expect(reason).toBe(
    "Built; @check exited 0; no tests were counted; not stripped (strip: false); waived: installs-nothing.",
  );
});

test("the environment names the target's tools, and the recipe overrides the host", async () => {
  const print = "echo $PKG $PREFIX $CC $CXX $AR $STRIP $CHOST $SOURCE_DATE_EPOCH $CFLAGS $ONE $TWO $(umask)";
  const { log } = await built(`options:\n\t- TWO: recipe\n@build\n\t${print}\n${INSTALL_NOTE}`, undefined, {
    arch: "aarch64",
    settings: { environment: { CC: "gcc", CFLAGS: "-Os", ONE: "host", TWO: "host" } },
  });
  const tools = ["gcc", "g++", "ar", "strip"].map((tool) => `aarch64-linux-gnu-${tool}`).join(" ");
  expect(log).toContain(`/pkg ${SLOT} ${tools} aarch64-linux-gnu 1700000000 -Os host recipe 0022\n`);
});

test("a static program gets no run path, and a compiler still answers questions", async () => {
  const link = (flag: string) =>
    `\techo 'int main(void) { return 0; }' | $CC -x c -fPIE ${flag} -; ./a.out\n`;
  await built(`@check\n\t$CC -v\n${link("-static-pie")}${link("--static-pie")}${INSTALL_NOTE}`);
});

describe("dependencies", () => {
  const library = (options, folder = "lib") =>
    built(
      `@install
\tcd greet-1.0; install -Dm644 greet.h "$PKG$PREFIX/include/greet.h"; mkdir -p "$PKG$PREFIX/lib" "$PKG$PREFIX/${folder}"
\t$CC -shared -fPIC -Wl,-soname,libgreet.so.1 -o "$PKG$PREFIX/${folder}/libgreet.so.1" greet.c
\tln -s ../${folder}/libgreet.so.1 "$PKG$PREFIX/lib/libgreet.so"
\tinstall -Dm644 greet.h "$PKG$PREFIX/include/own/inner.h"; mkdir "$PKG$PREFIX/lib/pkgconfig"
\tprintf 'prefix=%s\\nName: greet\\nVersion: 1\\nDescription:\\nCflags: -I\${prefix}/include/own\\n' $PREFIX >"$PKG$PREFIX/lib/pkgconfig/greet.pc"
`,
      { "greet.h": "const char *greet(void);\n", "greet.c": 'const char *greet(void) { return "hello"; }\n' },
      { name: "greet", ...options },
    );
  // It heeds none of the usual variables but CC, and needs pkg-config for one header.
  const program = {
    "main.c":
      "#include <greet.h>\n#include <inner.h>\n#include <stdio.h>\nint main(void) { return puts(greet()) < 0; }\n",
    Makefile:
      "demo:\n\t$(CC) -o demo main.c `pkg-config --cflags greet` -lgreet\ncheck:\n\t./demo\ninstall:\n\tinstall -D demo $(DESTDIR)$(PREFIX)/bin/demo\n",
  };

  test.each([
    ["the library in lib64", {}, SLOT, "lib64"],
    ["the slot /usr", { settings: { slot: "/usr" } }, "/usr", "lib"],
    ["no sandbox", { sandbox: "none" }, SLOT, "lib"],
  ])(
    "with %s, a program finds its library in the build and under any root",
    async (_name, options, slot, folder) => {
      const greet = await library(options, folder);
      const demo = await built("dependencies: greet\n", program, { ...options, available: greet.available });
      expect(demo.packages[0].meta.dependencies).toEqual(["greet", "so:libgreet.so.1"]);
      expect(execFileSync(join(unpacked(greet, demo), slot, "bin/demo")).toString()).toBe("hello\n");
    },
  );

  test("a make that was built for the target runs in a cross build, with its library", async () => {
    const arch = "aarch64";
    const greet = await library({ arch });
    const install = '@install\n\tinstall -D make-1.0/demo "$PKG$PREFIX/bin/make"\n';
    const make = await built(`dependencies: greet\ncheck: false\n${install}`, program, {
      name: "make",
      arch,
      available: greet.available,
    });
    const available = [...greet.available, ...make.available];
    const spec = `build-dependencies: make\ncheck: false\n${INSTALL_NOTE}`;
    const { log } = await built(spec, { Makefile: "all:\n\tfalse\n" }, { arch, available });
    expect(log).toMatch(/^\$ make .*\nhello$/m);
  });

  test("they are unpacked once, hard-linked and read-only, and a damaged copy is dropped", async () => {
    const packageCache = scratch();
    const header = '@install\n\tinstall -Dm644 greet-1.0/greet.h "$PKG$PREFIX/include/greet.h"\n';
    const { available } = await built(header, { "greet.h": "text\n" }, { name: "greet" });
    const spec = `dependencies: greet\n@build\n\tif echo >>$PREFIX/include/greet.h; then exit 1; fi\n${INSTALL_NOTE}`;
    await built(spec, undefined, { available, packageCache });
    const cached = available.map(({ meta }) => ({
      meta,
      fetchArchive: () => Promise.reject(new Error("fetched again")),
    }));
    const { workFolder } = await built(spec, undefined, { available: cached, packageCache });
    const linked = join(workFolder, "slots", SLOT, "include/greet.h");
    expect([statSync(linked).nlink, readFileSync(linked, "utf8")]).toEqual([3, "text\n"]);

    truncateSync(linked);
    expect(await build(spec, undefined, { available, packageCache })).toMatchObject({ state: "error" });
    expect(readdirSync(packageCache).length).toBe(available.length - 1);
  });
});

test.each(["mkdir o; cd o", "mkdir -p deep/down; ln -s deep/down o; cd o"])(
  "automatic steps go on from wherever a block ran a hand-written configure: %s",
  async (enter) => {
    const files = {
      rules:
        "note:\n\techo made >note\ncheck: note\n\tgrep made note\ninstall:\n\tinstall -D note $(DESTDIR)$(PREFIX)/share/note\n",
      configure: '#!/bin/sh\n{ echo "PREFIX = $1"; cat "$(dirname "$0")/rules"; } >Makefile\n',
    };
    const outcome = await built(`@configure\n\t${enter}; /build/demo-1.0/configure $PREFIX\n`, files);
    expect(outcome).toMatchObject({ files: [`${SLOT}/share/note`], tests: { pass: 1 } });
  },
);

test("sources that a block has put behind a link are still found", async () => {
  const Makefile = "all:\n\ttouch made\ninstall:\n\tinstall -D made $(DESTDIR)$(PREFIX)/share/made\n";
  const { files } = await built("@pre-configure\n\tmv demo-1.0 real; ln -s /build/real demo-1.0\n", {
    Makefile,
  });
  expect(files).toEqual([`${SLOT}/share/made`]);
});

test("a tool that is installed or changed between two builds is noticed", async () => {
  const prefix = scratch({ "bin/own-cc": '#!/bin/sh\nexec gcc "$@"\n' });
  const options = { settings: { prefixes: [prefix], environment: { CC: "own-cc" } } };
  const compiler = async () =>
    (await built(INSTALL_NOTE, undefined, options)).materials.toolchain.versions.cc;
  expect(await compiler()).toMatch(/^gcc/);
  writeFileSync(
    join(prefix, "bin/own-cc"),
    '#!/bin/sh\n[ "$1" != --version ] || echo own 2\nexec gcc "$@"\n',
  );
  expect(await compiler()).toBe("own 2");
});

test("tests beside a folder of their name run, though the recipe has a variable named target", async () => {
  const files = {
    Makefile: "all:\ninclude $(target).mk\n",
    "linux.mk": "check:\n\tfalse\n",
    "check/data": "",
  };
  const { state, tests } = await build(`options:\n\t- target: linux\n${INSTALL_NOTE}`, files);
  expect({ state, tests }).toMatchObject({ state: "failed", tests: { fail: 1 } });
});

test("a Makefile that ignores DESTDIR is built for the slot and installed into the staging folder", async () => {
  const Makefile =
    "note:\n\techo $(PREFIX) $(WORD) >note\ninstall: note\n\tinstall -D note $(PREFIX)/share/$(WORD)\n";
  const outcome = await built("options:\n\t- make: note WORD=hello\n", { Makefile });
  expect(readFileSync(join(unpacked(outcome), SLOT, "share/hello"), "utf8")).toBe(`${SLOT} hello\n`);
});

test.each([
  ["with all its processes", "0"],
  ["alone", "$$PPID"],
])("a make that is killed %s while it lists its targets is not taken to have no tests", async (_, whom) => {
  const Makefile = `all:\ncheck:\n\tfalse\nifeq ($(MAKECMDGOALS),.no-such-target)\n$(shell kill -9 ${whom})\nendif\n`;
  const outcome = await build(`@build\n${INSTALL_NOTE}`, { Makefile });
  expect(outcome).toMatchObject({ state: "error", reason: expect.stringContaining("was killed") });
});

test.each([
  [
    "no cross compiler",
    { arch: "vax", architecture: { triplet: "vax-linux-gnu" } },
    /install the package gcc-vax-linux-gnu/,
  ],
  [
    "a host compiler in a cross build",
    { arch: "aarch64", settings: { environment: { CC: "/usr/bin/gcc" } } },
    /builds for x86_64/,
  ],
  ["a CC that is not installed", { settings: { environment: { CC: "absent-cc" } } }, /lacks absent-cc/],
  ["a root that is not there", { architecture: { root: "/nonexistent" } }, /\/nonexistent is not a folder/],
])("%s is an error, not a failure", async (_name, options, reason) => {
  const outcome = await build("@build\n\t$CC --version\n", undefined, options);
  expect(outcome).toMatchObject({ state: "error", reason: expect.stringMatching(reason) });
});
