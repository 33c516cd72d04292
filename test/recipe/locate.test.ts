import { symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { findRecipeFiles } from "../../src/recipe/locate.ts";
import { scratch } from "../support/scratch.ts";

function tree() {
  const root = scratch({
    "b/recipe.spec": "",
    "b/fixtures/recipe.spec": "",
    "core/deep/a/recipe.spec": "",
    ".git/x/recipe.spec": "",
    "docs/other.spec": "",
  });
  symlinkSync(root, join(root, "core/loop"));
  return async (...paths) =>
    (await findRecipeFiles(paths.map((path) => join(root, path)))).map((file) => relative(root, file));
}

test("takes files, recipe folders and folders of recipes, and gives each recipe once", async () => {
  const find = tree();
  expect(await find("docs/other.spec", "b")).toEqual(["docs/other.spec", "b/recipe.spec"]);
  expect(await find(".", "b", "core/loop/b/recipe.spec")).toEqual([
    "b/recipe.spec",
    "core/deep/a/recipe.spec",
  ]);
});

test("an argument that names no recipe is an error", async () => {
  const find = tree();
  await expect(find("b", "docs")).rejects.toThrow(/no recipe.spec in .*docs/);
  await expect(find("absent")).rejects.toThrow(/absent does not exist/);
});
