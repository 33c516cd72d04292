import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { RecipeFault } from "../../../src/build/fault.ts";
import { readDiffs } from "../../../src/build/sources/patches/diff.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch } from "../../support/scratch.ts";
import { tarball } from "../../support/upstream.ts";
import { fault, withArchive } from "./job.ts";

const change = (from, to, prefix = "a/") =>
  `--- ${prefix}src/word\n+++ ${prefix}src/word\n@@ -1 +1 @@\n-${from}\n+${to}\n`;
const ONE_TO_TWO = change(1, 2);
const mail = (encoding, body) =>
  `From me Mon Sep 17 00:00:00 2001\nContent-Transfer-Encoding: ${encoding}\n\n${body}`;

async function patched(beside, keys = {}, word = "1\n") {
  const result = await withArchive({ "p/src/word": word }, keys, { beside });
  return { ...result, word: result.read("p/src/word") };
}

describe("forms", () => {
  test("patches apply in order, at either level, also when one changes a file twice", async () => {
    const beside = {
      "z.patch": ONE_TO_TWO,
      "y.diff": change(2, 3, ""),
      "x.patch": change(3, 4) + change(4, 5),
      "w.patch": change(5, 6, "") + change(6, 7, ""),
      "v.patch": `\ufeff${change(7, 8).replaceAll("\n", "\r\n")}`,
    };
    expect(await patched(beside)).toMatchObject({ patches: 5, word: "8\n", warnings: [] });
  });

  test.each(["gzip", "bzip2", "xz", "zstd"])("a patch may be compressed with %s", async (format) => {
    const cwd = scratch({ in: ONE_TO_TWO });
    execFileSync("bsdtar", ["-c", "--format=raw", `--${format}`, "-f", "out", "in"], { cwd });
    expect(await patched({ fix: readFileSync(join(cwd, "out")) })).toMatchObject({
      word: "2\n",
      warnings: [],
    });
  });

  test.each([
    [
      "a context diff, as bash's are",
      "Patch-ID: p10-001\n\n*** ../p-1.0/src/word\t2020\n--- src/word\t2020\n***************\n*** 1 ****\n! 1\n--- 1 ----\n! 2\n",
    ],
    ["UTF-16", Buffer.from(`\ufeff${ONE_TO_TWO.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["no final line feed", ONE_TO_TWO.trimEnd()],
    ["a quoted-printable mail", mail("quoted-printable", change(1, "=\n=32"))],
    ["a base64 mail", mail("base64", btoa(ONE_TO_TWO))],
    ["a description that quotes a diff", `${change(1, 9).replaceAll(/^/gm, "    ")}\n${ONE_TO_TWO}`],
  ])("%s is known by its content", async (_, text) => {
    expect(await patched({ "p10-001": text })).toMatchObject({ word: "2\n", warnings: [] });
  });

  test.each([
    ["\n", "\r\n"],
    ["\r\n", "\r\n"],
  ])("a patch with %j applies to a file with %j", async (ofPatch, ofFile) => {
    const { word } = await patched({ "a.patch": ONE_TO_TWO.replaceAll("\n", ofPatch) }, {}, `1${ofFile}`);
    expect(word).toBe(`2${ofFile}`);
  });

  test("a -p0 patch that only adds a file puts it in its folder", async () => {
    const { read } = await patched({ "a.patch": "--- /dev/null\n+++ src/new\n@@ -0,0 +1 @@\n+new\n" });
    expect(read("p/src/new")).toBe("new\n");
  });

  test.each(["sha1", "sha256"])(
    "an mbox from a %s repository renames, sets modes and changes binary files",
    async (format) => {
      const { commit, git, folder } = recipeRepository(scratch(), [`--object-format=${format}`]);
      const base = commit({ "src/word": "1\n" });
      commit({ "src/word": null, "a name": "1\n" });
      chmodSync(join(folder, "a name"), 0o755);
      commit({ logo: "\0one" });
      commit({ "a name": "2\n", logo: "\0two" });
      const beside = { mbox: `${git("format-patch", "--stdout", "--cover-letter", base)}\n` };
      const { read, buildFolder, warnings } = await withArchive({ "p/src/word": "1\n" }, {}, { beside });
      expect([read("p/a name"), read("p/logo"), warnings]).toEqual(["2\n", "\0two", []]);
      expect(statSync(join(buildFolder, "p/a name")).mode & 0o777).toBe(0o755);
      expect(existsSync(join(buildFolder, "p/src/word"))).toBe(false);
    },
  );

  test.each([
    [
      "by name",
      { "set/10-b.patch": change(2, 3), "set/9-a.diff.gz": gzipSync(ONE_TO_TWO), "set/README": "r" },
    ],
    [
      "by its series",
      {
        "set/series": "z # first\na.patch -p0 -R\n#b.patch\n",
        "set/z": ONE_TO_TWO,
        "set/a.patch": change(3, 2, ""),
        "set/b.patch": change(8, 9),
      },
    ],
    [
      "by Debian's series",
      { "debian/rules": "r", "debian/patches/series": "a\n", "debian/patches/a": change(1, 3) },
    ],
  ])("an archive of patches is applied %s", async (_, files) => {
    expect(await patched({ "set.tgz": await tarball(files) })).toMatchObject({
      sourceFolder: "p",
      word: "3\n",
      warnings: [],
    });
  });

  test("a series file orders the sources that it lists, and finds the others beside itself", async () => {
    const beside = {
      "b.patch": change(2, 3),
      "set/series": "a.patch\r\nb.patch\r\n",
      "set/a.patch": ONE_TO_TWO,
    };
    expect(await patched(beside, { sources: "a.tgz, b.patch, set/series" })).toMatchObject({
      word: "3\n",
      warnings: [],
    });
  });
});

describe("messages", () => {
  test.each([
    [{ "a.patch": change(0, 1) }, /a.patch does not apply, as it seems to be applied already to src.word/],
    [{ fix: change(5, 6) }, /fix does not apply \(Hunk #1 FAILED/],
    [{ "a.patch": "\n" }, /a.patch holds no diff/],
    [{ "a.patch.gz": gzipSync("Only words.\n") }, /a.patch.gz holds no diff/],
    [{ "a.patch.gz": gzipSync(ONE_TO_TWO).subarray(0, 30) }, /cannot be decompressed/],
    [{ series: "a.patch\nb.patch\n", "a.patch": ONE_TO_TWO }, /series lists b.patch, which is not there/],
  ])("fault %# is named", async (beside, words) => {
    await expect(patched(beside)).rejects.toSatisfy(fault(RecipeFault, words));
  });

  test.each([
    [
      "patch-fuzz: a.patch applied to src/word only",
      { "a.patch": ONE_TO_TWO.replace("-1 +1 @@\n", "-1,3 +1,3 @@\n x\n").concat(" y\n") },
      "a\n1\nb\n",
    ],
    ["patch-fuzz: a.patch seems to be applied already", { "a.patch": ONE_TO_TWO }, "2\n1\n"],
    ["partial-patch: Line 6 of a.patch was not applied (+3)", { "a.patch": `${ONE_TO_TWO}+3\n` }],
    [
      "partial-patch: Line 6 of a.patch was not applied (Binary",
      { "a.patch": `${ONE_TO_TWO}Binary files a/x and b/x differ\n` },
    ],
    ["unused-source: other looks like a patch", { other: change(1, 2, "a/other/") }],
    ["unused-source: 0123abc is not a patch", { "0123abc": "<html>A commit's page</html>" }],
    ["unused-source: run is not a patch", { run: `#!/bin/sh\ncat <<END\n${ONE_TO_TWO}END\n` }],
  ])("%s", async (start, beside, word) => {
    expect((await patched(beside, {}, word)).warnings.map((text) => text.slice(0, start.length))).toEqual([
      start,
    ]);
  });

  test.each([
    ["zcat fix.patch.gz | patch -d p -p1", "1\n", 0],
    ["for each in *.patch.gz; do zcat $each | patch -d p -p1; done", "1\n", 0],
    ['install -D "fix.patch.gz" $PKG/fix', "1\n", 0],
    ["patch -d p -p1 <p/own", "1\n", 1],
    ["rm $PKG/*.gz", "1\n", 1],
    ["cp p/* $PKG$PREFIX # not fix.patch.gz, which patch got", "2\n", 0],
  ])("with the block %s, the tree has %j and there are %i warnings", async (block, word, warnings) => {
    const result = await patched({ "fix.patch.gz": gzipSync(ONE_TO_TWO) }, { "@install": block });
    expect([result.word, result.warnings.length]).toEqual([word, warnings]);
  });

  test("an archive of patches that a block applies is left to it", async () => {
    const beside = { "set.tgz": await tarball({ "set/a.patch": ONE_TO_TWO }) };
    const keys = { "@pre-configure": "cat set/* | patch -d p -p1" };
    expect(await patched(beside, keys)).toMatchObject({ sourceFolder: ".", word: "1\n", warnings: [] });
  });
});

test("the lines of a hunk are never taken for headers, whatever they hold", () => {
  const line = fc.constantFrom(
    "-- a/x",
    "++ b/x",
    "@@ -1 +1 @@",
    "diff --git a/x b/x",
    "GIT binary patch",
    "",
    "- ",
  );
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.constantFrom(" ", "-", "+"), line), { minLength: 1 }), (body) => {
      const without = (mark) => body.filter(([own]) => own !== mark).length;
      const text = `--- a/f\n+++ b/f\n@@ -1,${without("+")} +1,${without("-")} @@\n${body.map((pair) => `${pair.join("")}\n`).join("")}-- \n`;
      expect(readDiffs(Buffer.from(text))).toMatchObject([
        {
          changes: [{ names: ["a/f", "b/f"], content: body.map((_, at) => at + 3) }],
          isBinary: false,
          ignored: [],
        },
      ]);
    }),
    { seed: 1 },
  );
});
