import { readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { refuseUnreadable } from "../lib/spec/file.ts";
import { UserError } from "../lib/system/errors.ts";
import { undefinedIfAbsent } from "../lib/system/files.ts";

export const RECIPE_FILE = "recipe.spec";

/** The files that `RECIPE...` arguments name, each once. A folder stands for its recipe, or for all below it. */
export async function findRecipeFiles(paths: string[]): Promise<string[]> {
  const byRealPath = new Map<string, string>();
  for (const path of paths) {
    const files = await filesNamedBy(path).catch(refuseUnreadable(path));
    for (const file of files) {
      // A pipe has no real path, and a dangling link is reported when it is read.
      const real = await realpath(file).catch(() => file);
      if (!byRealPath.has(real)) byRealPath.set(real, file);
    }
  }
  return [...byRealPath.values()];
}

async function filesNamedBy(path: string): Promise<string[]> {
  const status = await stat(path).catch(undefinedIfAbsent);
  if (!status) throw new UserError(`${path} does not exist: name a ${RECIPE_FILE} or a folder of recipes.`);
  const files = status.isDirectory() ? await recipesIn(path) : [path];
  if (files.length === 0) throw new UserError(`There is no ${RECIPE_FILE} in ${path} or below it.`);
  return files;
}

/** Finds the recipes below a folder. It does not descend into a recipe's own folder, nor follow links to folders. */
async function recipesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true });
  if (entries.some((entry) => entry.name === RECIPE_FILE && !entry.isDirectory()))
    return [join(folder, RECIPE_FILE)];
  const folders = entries.filter((entry) => entry.isDirectory() && entry.name !== ".git");
  const names = folders.map((entry) => entry.name).sort();
  return (await Promise.all(names.map((name) => recipesIn(join(folder, name))))).flat();
}
