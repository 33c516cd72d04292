import { expect, test } from "vitest";
import { dropPatches } from "../../../src/upstream/bump/drop-patches.ts";
import { context } from "../watch/recipe.ts";

const DIFF = "--- a/f\n+++ b/f\n@@ -1 +1 @@\n-a\n+b\n";
const [A, B, C] = ["a", "b", "c"].map((digit) => digit.repeat(64));
const TAR = "http://localhost/foo-%{version}.tar.gz";
const HEAD = "name: foo\nversion: 2.0\n";

async function drop(text, names, others = {}) {
  const files = { "a.patch": DIFF, "b.patch": DIFF, "notes.txt": "Notes.\n", ...others };
  const read = async (path) => (path in files ? Buffer.from(files[path]) : undefined);
  const dropped = await dropPatches(
    { bytes: Buffer.from(HEAD + text), file: "recipe.spec", context, read },
    names,
  );
  return {
    names: dropped.names,
    text: Buffer.from(dropped.bytes).toString().slice(HEAD.length),
    files: Object.fromEntries(
      [...dropped.files].map(([path, content]) => [path, content?.toString() ?? null]),
    ),
  };
}

test.each([
  [`sources: ${TAR}, a.patch, b.patch\n`, `sources: ${TAR}, b.patch\n`],
  [`source: ${TAR}, "a.patch"  # two\n`, `source: ${TAR}  # two\n`],
  [`sources: ${TAR}, a.patch\nsha256: ${A}, skip\n`, `sources: ${TAR}\nsha256: ${A}\n`],
  [
    `sources:\r\n  - ${TAR}\r\n  - 'a.patch' # fix\r\n  - b.patch\r\nsha256:\r\n  - ${A}\r\n  - ${B}\r\n  - ${C}`,
    `sources:\r\n  - ${TAR}\r\n  - b.patch\r\nsha256:\r\n  - ${A}\r\n  - ${C}`,
  ],
  [`fixes: a.patch\nsources: ${TAR}, %{fixes}\n`, `fixes:\nsources: ${TAR}, %{fixes}\n`],
  [
    `sources: ${TAR}, a.patch\nsha256: ${A}, skip\n%architecture aarch64\n  sources: %{sources}, b.patch\n  sha256: ${A}, ${B}, ${C}\n`,
    `sources: ${TAR}\nsha256: ${A}\n%architecture aarch64\n  sources: %{sources}, b.patch\n  sha256: ${A}, ${C}\n`,
  ],
])("a patch leaves %j with its checksum and its file", async (before, text) => {
  expect(await drop(before, ["a.patch"])).toEqual({ names: ["a.patch"], text, files: { "a.patch": null } });
});

test("a downloaded patch has no file to remove", async () => {
  expect(await drop(`sources: ${TAR}, http://localhost/1f2e -> fix.patch\n`, ["fix.patch"])).toEqual({
    names: ["fix.patch"],
    text: `sources: ${TAR}\n`,
    files: {},
  });
});

test("a series loses the patch's line, and goes with its last patch", async () => {
  const text = `sources: ${TAR}, patches/series\n`;
  const files = {
    "patches/series": "# Fixes\none -p1\r\ntwo.diff\n",
    "patches/one": DIFF,
    "patches/two.diff": DIFF,
  };
  expect(await drop(text, ["one"], files)).toEqual({
    names: ["one"],
    text,
    files: { "patches/series": "# Fixes\ntwo.diff\n", "patches/one": null },
  });
  expect(await drop(text, ["one", "two.diff"], files)).toMatchObject({
    text: `sources: ${TAR}\n`,
    files: { "patches/series": null, "patches/one": null, "patches/two.diff": null },
  });
});

test.each([
  ["foo-2.0.tar.gz", `sources: ${TAR}, a.patch\n`],
  ["notes.txt", `sources: ${TAR}, notes.txt\n`],
  ["b.patch", `sources: ${TAR}, a.patch\n`],
  ["elsewhere/a.patch", `sources: ${TAR}, a.patch\n`],
  ["../other/a.patch", `sources: ${TAR}, series\n`],
  ["notes.txt", `sources: ${TAR}, series\n`],
  ["series", `sources: ${TAR}, series\n`],
  ["a.patch", `sources: ${TAR}, a.patch, http://localhost/series\n`],
  ["a.patch", `sources: ${TAR}, a.patch\n@post-install\n  cp a.patch $PKG\n`],
  ["a.patch", `sources: ${TAR}, a.patch\n%architecture aarch64\n  version: 1.0\n`],
])("%s is not dropped from %j", async (name, text) => {
  const files = { series: "../other/a.patch\nnotes.txt\n", "../other/a.patch": DIFF };
  expect(await drop(text, [name], files)).toEqual({ names: [], text, files: {} });
});
