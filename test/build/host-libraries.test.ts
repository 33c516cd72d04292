import { describe, expect, test } from "vitest";
import { isToolchainLibrary, standsFor } from "../../src/build/packaging/library-names.ts";
import { suggestionFor } from "../../src/plan/suggestions.ts";
import { settingsKey } from "../../src/plan/wanted.ts";
import { build, built, INSTALL_NOTE } from "../support/build.ts";

const SOURCES = {
  "z.c": "#include <zlib.h>\nint main(void) { return !zlibVersion(); }\n",
  "plain.c": "int main(void) { return 0; }\n",
};
const installing = (lines) =>
  `@install\n\tcd demo-1.0; mkdir -p $PKG$PREFIX/bin\n\t${lines.replaceAll("BIN", "$PKG$PREFIX/bin")}\n`;
const SHARED = installing("$CC z.c -o BIN/a -lz -Wl,--no-as-needed -lm -latomic");
const suggest = async ({ library, name }) => (library ? "zlib" : `${name}s`);

describe("a library of the host", () => {
  test.each([
    ["shared", SHARED, "bin/a needs the build host's libz.so.1. The recipe zlib could provide it"],
    ["static, in a renamed program", installing("$CC z.c -o x -l:libz.a; cp x BIN/a"), "bin/a has code from"],
    ["static, linked in place", installing("$CC -static z.c -o BIN/a -lz"), "the build host's libz.a"],
  ])("is a warning when %s", async (_, spec, message) => {
    const { warnings } = await built(spec, SOURCES, { suggest });
    expect(warnings).toEqual([{ check: "host-library", message: expect.stringContaining(message) }]);
  });

  test.each([
    ["the recipe names its soname", `dependencies: so:libz.so.1\n${SHARED}`, []],
    ["base-system lists it", `build-dependencies: zlib\n${SHARED}`, ["zlib"]],
    [
      "only probes and tests took it",
      installing(`$CC z.c -o conftest -l:libz.a; rm conftest; mkdir t; $CC z.c -o t/a -l:libz.a
\t$CC -c plain.c; $AR rc libz.a plain.o; $CC -static -o a $PWD/libz.a -lm; cp a BIN`),
      [],
    ],
  ])("is no warning when %s", async (_, spec, baseSystem) => {
    expect((await built(spec, SOURCES, { settings: { baseSystem } })).warnings).toEqual([]);
  });
});

test("a dependency that nothing provides is a warning, also if the build fails for want of it", async () => {
  const spec = `dependencies: tool, perl, demo-doc, so:libgone.so.1\n${INSTALL_NOTE}`;
  const options = { suggest, settings: { baseSystem: ["perl"] } };
  expect((await built(spec, undefined, options)).warnings).toEqual([
    { check: "unknown-dependency", message: expect.stringContaining("dependency tool. Did you mean tools?") },
    { check: "unknown-dependency", message: expect.stringContaining("so:libgone.so.1") },
  ]);
  const forTests = `check-dependencies: a\ntest-dependencies: b, perl\n@test\n\ttrue\n${INSTALL_NOTE}`;
  expect((await built(forTests, undefined, options)).warnings.map(({ message }) => message)).toEqual(
    ["a", "b"].map((name) => expect.stringContaining(`provides the dependency ${name}.`)),
  );
  const failed = await build(`${spec}@build\n\ttool\n`, undefined, options);
  expect(failed).toMatchObject({ state: "failed", reason: expect.stringContaining("Did you mean tools?") });
});

test("base-system is among a build's inputs only under strict", () => {
  const keyWith = (more) => settingsKey({ architecture: {}, environment: {}, ...more });
  expect(keyWith({ baseSystem: ["zlib"] })).toBe(keyWith({}));
  expect(keyWith({ baseSystem: ["zlib"], strict: true })).not.toBe(keyWith({ strict: true }));
});

test.each([
  ["libz.so.1", "zlib libz zlib1g-dev zlib-devel so:libz.so.1", "zstd zip lib so:libz.so.2 xz"],
  ["libz.a", "zlib libz so:libz.so.1", "so:libzstd.so.1"],
  ["liblzma.so.5", "xz xz-utils liblzma5 lzma", "lz4 lzip"],
  ["libpng16.so.16", "libpng png libpng16", "pngcrush"],
  ["libglib-2.0.so.0", "glib glib-2.0", "glibc"],
  ["libcrypto.so.3", "openssl", "crypt"],
  ["libx264.so.164", "x264", "x265"],
])("%s is declared by %s, and not by %s", (file, yes, no) => {
  expect(`${yes} ${no}`.split(" ").filter((item) => standsFor(item, file))).toEqual(yes.split(" "));
});

test("the C library's and the compiler's parts are the toolchain's", () => {
  const own =
    "libc.so libc.musl-x86_64.so.1 ld-linux-armhf.so.3 libm-2.36.a libstdc++.so.6 libgomp.so.1 libnsl.so.1";
  const others = "libcap.so.2 libmagic.so.1 libcrypto.a libnsl.so.2 libldap.so.2 libgmp.a";
  expect(`${own} ${others}`.split(" ").filter(isToolchainLibrary)).toEqual(own.split(" "));
});

test.each([
  [{ library: "libz.so.1" }, "compress"],
  [{ library: "libz.a" }, "compress"],
  [{ library: "libz.so.1", recipe: "compress" }, "zlib"],
  [{ library: "libgone.so.1" }, undefined],
  [{ name: "zlbi" }, "zlib"],
  [{ name: "pyhton" }, "python"],
  [{ name: "libpng-dev" }, "png"],
  [{ name: "unheard-of" }, undefined],
])("the suggestion for %j is %s", (query, expected) => {
  const known = {
    recipes: ["zlib", "png"].map((name) => ({ name, provides: [], splits: [] })),
    published: [{ name: "compress-lib", recipe: "compress", provides: ["so:libz.so.1"] }],
    baseSystem: ["python"],
  };
  expect(suggestionFor({ recipe: "demo", ...query }, known)).toBe(expected);
});
