import { join } from "node:path";
import type { BuildSettings } from "../../config/build-settings.ts";
import { GitObjects } from "../../lib/git/objects.ts";
import { withWorkTree } from "../../lib/git/work-tree.ts";
import { RecipeReader } from "../../plan/snapshot/recipe-reader.ts";

/**
 * Finds the recipes whose folder differs from the base revision while their version and release do not. Maps each
 * one's path to the base's name.
 */
export function changedWithoutBump(
  checkout: string,
  baseName: string | undefined,
  settings: BuildSettings,
): Promise<Map<string, string>> {
  return withWorkTree(checkout, baseName, async ({ folder, base, commit }) => {
    const changed = new Map<string, string>();
    if (!base) return changed;
    const reader = new RecipeReader(new GitObjects(folder), [settings]);
    const before = new Map(
      (await reader.read(base.commit, () => undefined)).recipes.map((recipe) => [recipe.name, recipe]),
    );
    for (const { name, version, release, tree, file } of (await reader.read(commit, () => undefined))
      .recipes) {
      const old = before.get(name);
      if (old?.version === version && old.release === release && old.tree !== tree)
        changed.set(join(checkout, file), base.name);
    }
    return changed;
  });
}
