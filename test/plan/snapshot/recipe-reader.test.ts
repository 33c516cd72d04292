import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { buildSettingsFor } from "../../../src/config/build-settings.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { GitObjects } from "../../../src/lib/git/objects.ts";
import { RecipeReader } from "../../../src/plan/snapshot/recipe-reader.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch } from "../../support/scratch.ts";

const config = await loadConfig(undefined, {});
const settings = ["x86_64", "armv7"].map((arch) => buildSettingsFor(config, arch));
const spec = (name, more = "") => `name: ${name}\nversion: 1\nsources: NOTE\n${more}`;
const plain = ({ graphs, ...rest }) => ({ ...rest, graphs: [...graphs.values()].map((graph) => [...graph]) });
const read = async (reader, commit) => plain(await reader.read(commit, () => undefined));

test.each(["sha1", "sha256"])(
  "the submodules of a %s repository are named, as their recipes are not read",
  async (format) => {
    const { folder, commit, git } = recipeRepository(scratch(), [`--object-format=${format}`]);
    const first = commit({ "a/recipe.spec": spec("a") });
    git("update-index", "--add", "--cacheinfo", `160000,${first},libs/extra`);
    git("commit", "--quiet", "-m", "Add a submodule");
    const reader = new RecipeReader(new GitObjects(`${folder}/.git`), settings);
    expect((await read(reader, first)).caveat).toBeUndefined();
    expect(await read(reader, "HEAD")).toMatchObject({
      recipes: [{ name: "a" }],
      caveat: expect.stringContaining('submodule "libs/extra" are not built'),
    });
  },
);

test("what is never built, for a slip, is named", async () => {
  const { folder, commit } = recipeRepository(scratch());
  const id = commit({
    "a/recipe.spec": spec("a", "architectures: amd64\n"),
    "a/files/rpm.spec": "",
    "b/b.spec": spec("b"),
    "c/recipe.spec": spec("c", "architectures: x86_64, arm64\n"),
  });
  const { caveat } = await read(new RecipeReader(new GitObjects(`${folder}/.git`), settings), id);
  expect(caveat).toBe(
    '"b/b.spec" is not read: a recipe is a file named recipe.spec, in a folder of its own. "a/recipe.spec" is never built. There is no architecture amd64: did you mean x86_64?',
  );
});

test("whichever commits were read before, a snapshot is what a new reader gives", async () => {
  const { folder, commit, git } = recipeRepository(scratch());
  const commits = [
    { "a/recipe.spec": spec("a"), "libs/b/recipe.spec": spec("b"), "libs/c/recipe.spec": spec("c") },
    { "libs/b/NOTE": "Only its folder changes." },
    { "a/recipe.spec": spec("a", "dependencies: b\n") },
    { "libs/b/recipe.spec": spec("b", "release: 2\n") },
    { "libs/c/recipe.spec": "not a recipe", "a/inner/recipe.spec": spec("b") },
    { "libs/c/recipe.spec": spec("c", "architectures: armv7\n"), "recipe.spec": spec("top") },
    { libs: null, "moved/b/recipe.spec": spec("b", "release: 2\n") },
  ].map((files) => commit(files));
  const objects = new GitObjects(`${folder}/.git`);
  const anew = await Promise.all(commits.map((id) => read(new RecipeReader(objects, settings), id)));
  expect(anew[4].recipes).toMatchObject([
    { file: "a/inner/recipe.spec" },
    { file: "a/recipe.spec", tree: git("rev-parse", `${commits[4]}:a`) },
    { file: "libs/b/recipe.spec", release: "2" },
  ]);
  expect(anew[5].graphs.map((graph) => graph.length)).toEqual([3, 4]);

  await fc.assert(
    fc.asyncProperty(fc.array(fc.array(fc.nat(commits.length - 1), { maxLength: 2 })), async (turns) => {
      const reader = new RecipeReader(objects, settings);
      for (const together of turns) {
        const snapshots = await Promise.all(together.map((at) => read(reader, commits[at])));
        expect(snapshots).toEqual(together.map((at) => anew[at]));
      }
    }),
    { numRuns: 30 },
  );
});

test("folders whose names differ only in bytes that are no UTF-8 each keep their recipe", async () => {
  const { folder, commit, git } = recipeRepository(scratch());
  const plainly = commit({ "a/recipe.spec": spec("a"), "b/recipe.spec": spec("b") });
  const [a, b] = git("rev-parse", `${plainly}:a`, `${plainly}:b`).split("\n");
  const input = Buffer.from(`040000 tree ${a}\tcafè\n040000 tree ${b}\tcafé\n`, "latin1");
  const tree = execFileSync("git", ["mktree"], { cwd: folder, input, encoding: "utf8" }).trim();
  const reader = new RecipeReader(new GitObjects(`${folder}/.git`), settings);
  expect((await read(reader, git("commit-tree", "-m", "Latin-1", tree))).recipes).toMatchObject([
    { name: "a", tree: a },
    { name: "b", tree: b },
  ]);
});

test("a few trees that stand for a billion folders are refused", async () => {
  const { folder, commit, git } = recipeRepository(scratch());
  let tree = git("rev-parse", `${commit({ "recipe.spec": spec("a") })}^{tree}`);
  for (let depth = 0; depth < 3; depth++) {
    const input = Array.from({ length: 1000 }, (_, at) => `040000 tree ${tree}\t${at}\n`).join("");
    tree = execFileSync("git", ["mktree"], { cwd: folder, input, encoding: "utf8" }).trim();
  }
  const reader = new RecipeReader(new GitObjects(`${folder}/.git`), settings);
  await expect(read(reader, git("commit-tree", "-m", "Many", tree))).rejects.toThrow(
    "more than 200000 folders",
  );
});

test("each architecture reads its own section, and a fault there leaves the recipe its name", async () => {
  const { folder, commit } = recipeRepository(scratch());
  const id = commit({
    "a/recipe.spec": spec("a", "%architecture armv7\n\tdependencies: b\n"),
    "other/recipe.spec": spec("b", "%architecture armv7\n\tcheck: perhaps\n"),
  });
  const reader = new RecipeReader(new GitObjects(`${folder}/.git`), settings);
  const [plain, arm] = (await read(reader, id)).graphs.map(Object.fromEntries);
  expect([plain.a.recipe.dependencies, arm.a.recipe.dependencies]).toEqual([[], ["b"]]);
  expect([plain.b.recipe.fault, arm.b.recipe.fault]).toEqual([
    undefined,
    expect.stringMatching(/check must/),
  ]);
});
