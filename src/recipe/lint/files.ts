import { readdir } from "node:fs/promises";
import { basename } from "node:path";
import { START_OF_FILE } from "../../lib/spec/document.ts";
import { itemsOf } from "../../lib/spec/fields.ts";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import { looksLikeRecipe, RECIPE_FILE } from "../locate.ts";
import type { Rule, Violation } from "./rule.ts";

export const missingChecksum: Rule = {
  severity: "warning",
  find: ({ scope, recipe }) =>
    recipe.sources
      .filter(({ kind, sha256 }) => kind !== "local" && sha256 === undefined)
      .map(({ file }) => [
        scope.entry("sources") ?? START_OF_FILE,
        `${file} has no checksum, so its first download is trusted: add sha256`,
      ]),
};

export const missingSource: Rule = {
  severity: "error",
  async find({ folder, scope, recipe, isBuilt }) {
    if (!isBuilt) return [];
    const items = itemsOf(scope, "sources");
    const violations: Violation[] = [];
    for (const [index, { kind, url }] of recipe.sources.entries()) {
      if (kind !== "local") continue;
      const file = await openUntrusted(folder, url.reveal());
      await file?.close();
      if (!file)
        violations.push([
          items[index] ?? START_OF_FILE,
          `${url} is not a regular file beside the recipe: add it, or correct sources`,
        ]);
    }
    return violations;
  },
};

/** Looks beside the recipe. What lies in other folders is found by the search for recipes. */
export const straySpec: Rule = {
  severity: "warning",
  async find({ folder, document }) {
    if (basename(document.file) !== RECIPE_FILE) return [];
    return (await readdir(folder))
      .filter((name) => looksLikeRecipe(name) && !document.text.includes(name))
      .map((name) => [
        START_OF_FILE,
        `${name}, beside this recipe, is never read: remove it, or make it the ${RECIPE_FILE} of a folder of its own`,
      ]);
  },
};
