import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { submoduleUrl } from "../../../src/build/sources/submodules.ts";
import { SourceUrl } from "../../../src/recipe/source-url.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch } from "../../support/scratch.ts";
import { upstream } from "../../support/upstream.ts";
import { prepared } from "./job.ts";

/** Serves a repository whose `main` has moved on since the returned commit, which is tagged `v1`. */
function serve(site, name, files, { submodules = {}, format = "sha1" } = {}) {
  const { git, commit, folder } = recipeRepository(scratch(), [`--object-format=${format}`]);
  const sections = Object.entries(submodules).map(
    ([path, [url]]) => `[submodule "${path}"]\npath = ${path}\nurl = ${url}\n`,
  );
  commit({ ...files, ".gitmodules": sections.join("") });
  for (const [path, [, id]] of Object.entries(submodules))
    git("update-index", "--add", "--cacheinfo", `160000,${id},${path}`);
  git("commit", "--quiet", "--amend", "--no-edit");
  git("tag", "v1");
  commit({ word: "later" });
  git("update-server-info");
  for (const path of readdirSync(join(folder, ".git"), { recursive: true })) {
    const file = join(folder, ".git", path);
    if (statSync(file).isFile()) site.files[`${name}/${path}`] = readFileSync(file);
  }
  return git("rev-parse", "v1");
}

test.each(["sha1", "sha256"])(
  "submodules come at their commits, at any depth, and from the cache too (%s)",
  async (format) => {
    const site = await upstream();
    const inner = serve(site, "inner.git", { word: "inner" }, { format });
    const outer = serve(
      site,
      "o/outer.git",
      { word: "outer" },
      { format, submodules: { in: ["../../inner.git", inner] } },
    );
    serve(site, "p.git", {}, { format, submodules: { "lib/out er": [site.url("o/outer.git"), outer] } });
    const [keys, sourceCache] = [{ sources: `git+${site.url("p.git")}#v1` }, scratch()];
    const first = await prepared(keys, { sourceCache });
    site.requests.length = 0;
    const second = await prepared(keys, { sourceCache, rememberedHashes: first.hashes });
    expect(site.requests).toEqual([]);
    for (const { read, described, warnings } of [first, second]) {
      expect([read("p/lib/out er/word"), read("p/lib/out er/in/word"), warnings]).toEqual([
        "outer",
        "inner",
        [],
      ]);
      expect(described.slice(1)).toMatchObject([
        { file: "p/lib/out er", url: `git+${site.url("o/outer.git")}#${outer}` },
        { file: "p/lib/out er/in", url: `git+${site.url("inner.git")}#${inner}` },
      ]);
    }
  },
);

test("a submodule that is gone, or on the host's disk, is a warning and is not cached", async () => {
  const site = await upstream();
  const local = recipeRepository(scratch());
  const id = local.commit({ word: "the host's" });
  serve(site, "p.git", {}, { submodules: { gone: ["../gone.git", id], local: [local.folder, id] } });
  const sourceCache = scratch();
  const { warnings, buildFolder } = await prepared(
    { sources: `git+${site.url("p.git")}#v1` },
    { sourceCache, sandbox: "none" },
  );
  expect(warnings).toEqual([
    expect.stringMatching(/^missing-submodule: The submodule gone .*not found/),
    expect.stringMatching(/^missing-submodule: The submodule local .*is not an http/),
  ]);
  expect([readdirSync(join(buildFolder, "p/local")), readdirSync(sourceCache)]).toEqual([[], []]);
});

test("a submodule's folder stays empty for a block that moves another source there", async () => {
  const site = await upstream();
  serve(site, "p.git", {}, { submodules: { lib: ["../own.git", serve(site, "own.git", { word: "w" })] } });
  const sources = ["p", "own"].map((name) => `git+${site.url(name)}.git#v1`);
  const { buildFolder } = await prepared({ sources, "@pre-configure": "rmdir p/lib && mv own p/lib" });
  expect(readdirSync(join(buildFolder, "p/lib"))).toEqual([]);
});

test.each([
  ["../b.git", "https://me:pw@h.test/o/b.git"],
  ["./b", "https://me:pw@h.test/o/a.git/b"],
  ["../../../../other.test/b", "https://me:pw@h.test/other.test/b"],
  ["https://h.test/b", "https://me:pw@h.test/b"],
  ["http://h.test/b", "http://h.test/b"],
  ["https://h.test:8443/b", "https://h.test:8443/b"],
  ["git@other.test:o/b.git", "https://other.test/o/b.git"],
  ["ssh://git@other.test:22/o/b", "https://other.test/o/b"],
  ["file:///srv/b", undefined],
  ["ext::b", undefined],
])("the submodule at %s is fetched from %s", (url, remote) => {
  const resolve = () =>
    submoduleUrl(new SourceUrl("git+https://me:pw@h.test/o/a.git#v1"), { url, commit: "abc" });
  if (remote) expect(resolve().reveal()).toBe(`git+${remote}#abc`);
  else expect(resolve).toThrow("is not an http, https or git URL");
});
