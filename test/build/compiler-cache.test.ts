import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ObjectStore } from "../../src/build/compiler-cache/store.ts";
import { build, built, SLOT, unpacked } from "../support/build.ts";
import { scratch } from "../support/scratch.ts";

const cached = (folder, scope = "branch", fallbackScope = undefined) => ({
  compilerCache: { folder, scope, fallbackScope },
  settings: { compilerCacheBytes: 2 ** 30 },
});
const hitsOf = ({ log }) => Array.from(log.matchAll(/cache had (\d+ of \d+)/g), ([, share]) => share);
const hashesOf = ({ packages }) => packages.map(({ meta }) => meta.archiveSha256);
const outputOf = (outcome) => String(execFileSync(join(unpacked(outcome), SLOT, "bin/demo")));

const MAIN = '#include <stdio.h>\n#include <word.h>\nint main(void) { printf("%s", WORD); }\n';
const SOURCES = { "main.c": MAIN, "last/word.h": '#define WORD "plain"\n' };
const makefile = (flags = "-MD") => `demo: main.o
main.o: main.c\n\t$(CC) ${flags} -g -isystem first -isystem last -c -o $@ $<
demo:\n\t$(CC) -o $@ main.o
install:\n\tinstall -D demo $(DESTDIR)$(PREFIX)/bin/demo
`;
const MADE = { ...SOURCES, Makefile: makefile() };

// Each project installs the compiler's command as its build system knows it, as a foo-config script would.
test.each([
  [
    "make, for another architecture",
    { Makefile: `${makefile("")}\techo "$(CC) $$(env)" >$(DESTDIR)$(PREFIX)/bin/config\n` },
    { arch: process.arch === "arm64" ? "x86_64" : "aarch64" },
  ],
  [
    "autoconf",
    {
      "configure.ac": "AC_INIT([demo],[1])\nAC_PROG_CC\nAC_CONFIG_FILES([Makefile config])\nAC_OUTPUT\n",
      "Makefile.in": `CC = @CC@\nPREFIX = @prefix@\n${makefile()}\tcp config $(DESTDIR)$(PREFIX)/bin\n`,
      "config.in": "@CC@ @CFLAGS@\n",
    },
  ],
  [
    "CMake",
    {
      "CMakeLists.txt": `cmake_minimum_required(VERSION 3.13)\nproject(demo C)\nadd_executable(demo main.c)
        target_compile_options(demo PRIVATE -g)\ninclude_directories(last)\ninstall(TARGETS demo)
        configure_file(config.in config)\ninstall(FILES \${CMAKE_BINARY_DIR}/config DESTINATION share/demo)\n`,
      "config.in": "@CMAKE_C_COMPILER@ @CMAKE_C_COMPILER_LAUNCHER@\n",
    },
  ],
  [
    "meson",
    {
      "meson.build": `project('demo', 'c')
        executable('demo', 'main.c', c_args: '-g', include_directories: 'last', install: true)
        configure_file(input: 'config.in', output: 'config', install_dir: 'share/demo',
          configuration: {'CC': ' '.join(meson.get_compiler('c').cmd_array())})\n`,
      "config.in": "@CC@\n",
    },
  ],
])(
  "with %s, objects are reused, and packages are the same and never name ccache",
  async (_, files, options) => {
    const folder = scratch();
    const run = (more) => built("strip: false\n", { ...SOURCES, ...files }, { ...options, ...more });
    const [without, cold, warm] = [await run({}), await run(cached(folder)), await run(cached(folder))];
    expect([without, cold, warm].map(hitsOf)).toEqual([[], ["0 of 1"], ["1 of 1"]]);
    expect([cold, warm].map(hashesOf)).toEqual([hashesOf(without), hashesOf(without)]);
    const config = readFileSync(
      join(
        unpacked(warm),
        warm.files.find((path) => path.endsWith("/config")),
      ),
      "utf8",
    );
    expect(config).toMatch(/cc/);
    expect(config).not.toMatch(/ccache/i);
    // Installing does not go through CMake's targets again.
    expect(warm.log.split("==> install")[1]).not.toContain("Built target");
  },
);

const EMBEDS =
  'asm(".data\\nword: .incbin \\"word\\"\\n.byte 0\\n.text");\nextern char word[];\n#define WORD word\n';

test.each([
  ["a new header that is found first", {}, { "first/word.h": '#define WORD "changed"\n' }],
  [
    "a system header under -MMD",
    { Makefile: makefile("-MMD") },
    { "last/word.h": '#define WORD "changed"\n' },
  ],
  ["an embedded file", { "last/word.h": EMBEDS, word: "plain" }, { word: "changed" }],
])("no stale object is used after a change to %s", async (_, files, change) => {
  const options = cached(scratch());
  await built("", { ...MADE, ...files }, options);
  expect(outputOf(await built("", { ...MADE, ...files, ...change }, options))).toBe("changed");
});

test("a failed build leaves its objects, which neither its tests nor another scope can change", async () => {
  const folder = scratch();
  const entries = () => readdirSync(folder).map((name) => readFileSync(join(folder, name)));
  const check = (last) =>
    `@check\n\tcd "$SRC"; rm -r /run/cache/ccache-build/*; cc -Ilast -c -o t.o main.c; ${last}\n`;
  const failed = await build(check("false"), MADE, cached(folder));
  expect([failed.state, hitsOf(failed), failed.reusedObjects]).toEqual([
    "failed",
    ["0 of 1", "0 of 1"],
    undefined,
  ]);
  const mended = await built(check("true"), MADE, cached(folder));
  expect([hitsOf(mended)[0], mended.reusedObjects]).toEqual(["1 of 1", true]);

  const ofBranch = entries();
  const patched = { ...MADE, Makefile: `${makefile()}demo: more.o\n`, "more.c": "int more;\n" };
  const preview = cached(folder, "pull request", "branch");
  const [first, again] = [await built("", patched, preview), await built("", patched, preview)];
  expect([first, again].map(hitsOf)).toEqual([["1 of 2"], ["2 of 2"]]);
  expect([first.reusedObjects, again.reusedObjects]).toEqual([undefined, true]);
  expect(entries().map((entry) => entry.toString("hex"))).toEqual(
    expect.arrayContaining(ofBranch.map((entry) => entry.toString("hex"))),
  );
  expect(hitsOf(await built("", patched, cached(folder)))).toEqual(["1 of 2"]);

  for (const name of readdirSync(folder)) truncateSync(join(folder, name), 100);
  const damaged = await built("", MADE, cached(folder));
  expect([outputOf(damaged), damaged.log]).toEqual(["plain", expect.stringContaining("could not be read")]);
  expect(hitsOf(await built("options: CCACHE_DISABLE: 1\n", MADE, cached(folder)))).toEqual([]);
});

test("the entries that were used last are kept, up to the size of the whole cache", async () => {
  const [folder, signal] = [scratch(), new AbortController().signal];
  const store = new ObjectStore(folder, 250_000, Infinity);
  const objects = scratch({ object: Buffer.alloc(100_000, 1) });
  for (const [at, name] of ["used", "idle"].entries()) {
    await store.save(name, objects, signal);
    utimesSync(join(folder, name), at, at);
  }
  const copy = scratch();
  await store.restore("used", copy, signal);
  await store.save("new", objects, signal);
  await store.save("huge", scratch({ object: Buffer.alloc(300_000, 1) }), signal);
  expect([readdirSync(folder), statSync(join(copy, "object")).size]).toEqual([["new", "used"], 100_000]);
});
