import { readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { RecipeFault } from "../../../src/build/fault.ts";
import { scratch } from "../../support/scratch.ts";
import { TARBALL_TIME } from "../../support/upstream.ts";
import { fault, LFS_POINTER, prepared, withArchive } from "./job.ts";

test.each([
  [["p-1.0/a", "other/a"], {}, "p-1.0"],
  [["only/a"], {}, "only"],
  [["only/a", "LICENSE"], {}, "only"],
  [["src/a", "Makefile"], {}, "."],
  [["top/lib/a"], { dirname: "top/lib/" }, "top/lib"],
])("the source folder of %j with %j is %s", async (paths, keys, sourceFolder) => {
  expect(await withArchive(Object.fromEntries(paths.map((path) => [path, "x"])), keys)).toMatchObject({
    sourceFolder,
  });
});

test("the date is the newest in the archives, never that of a file beside the recipe", async () => {
  const files = { "p/old": { mtime: new Date(0) }, "p/new": "x" };
  expect((await withArchive(files, {}, { beside: { note: "n" } })).sourceDateEpoch).toBe(TARBALL_TIME);
  expect((await prepared({ sources: "note" }, { beside: { note: "n" } })).sourceDateEpoch).toBe(
    Date.UTC(2000, 0, 1) / 1000,
  );
});

test.each(["bubblewrap", "none"])("with %s, no entry and no copy is written outside", async (sandbox) => {
  const outside = scratch({ kept: "as it was" });
  const link = (linkname, type = "symlink") => ({ type, linkname });
  for (const files of [
    { [`../..${outside}/new`]: "x" },
    { out: link(outside), "out/new": "x" },
    { hard: link(join(outside, "kept"), "link") },
  ]) {
    await expect(withArchive(files, {}, { sandbox })).rejects.toSatisfy(
      fault(RecipeFault, /a\.tgz cannot be unpacked/),
    );
  }
  const files = { [join(outside, "new")]: "x", note: link(join(outside, "kept")) };
  expect((await withArchive(files, {}, { sandbox, beside: { note: "copied" } })).read("note")).toBe("copied");
  expect(readdirSync(outside)).toEqual(["kept"]);
  expect(readFileSync(join(outside, "kept"), "utf8")).toBe("as it was");
});

test("the modes of copied files do not follow the host's umask", async () => {
  const before = process.umask(0o077);
  onTestFinished(() => void process.umask(before));
  const beside = { note: "n", script: "#!/bin/sh" };
  const { buildFolder } = await prepared({ sources: "note, script" }, { beside });
  expect(Object.keys(beside).map((name) => statSync(join(buildFolder, name)).mode & 0o777)).toEqual([
    0o644, 0o755,
  ]);
});

test("a file is not copied over an archive's folder", async () => {
  await expect(withArchive({ "note/a": "x" }, {}, { beside: { note: "n" } })).rejects.toSatisfy(
    fault(RecipeFault, /holds a folder note/),
  );
});

test("a linked folder beside the recipe shows no host file", async () => {
  const recipeFolder = scratch();
  symlinkSync(scratch({ secret: "s" }), join(recipeFolder, "out"));
  await expect(prepared({ sources: "out/secret" }, { recipeFolder })).rejects.toSatisfy(
    fault(RecipeFault, /not a regular file/),
  );
});

test.each([[[200_000]], [[40_000, 40_000]]])("files of %j bytes are past the limit", async (sizes) => {
  const files = Object.fromEntries(sizes.map((size, index) => [`p/${index}`, Buffer.alloc(size)]));
  await expect(withArchive(files, {}, { limits: { treeBytes: 65_536 } })).rejects.toSatisfy(
    fault(RecipeFault, /limit of 64 KiB/),
  );
});

test("a Git LFS pointer among the sources is a warning", async () => {
  expect((await withArchive({ "p/logo.png": LFS_POINTER, "p/word": "w".repeat(130) })).warnings).toEqual([
    expect.stringMatching(/^lfs-pointer: .* of p.logo.png:/),
  ]);
});
