import { readdir, realpath, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { quote } from "../lib/spec/fields.ts";
import { refuseUnreadable } from "../lib/spec/file.ts";
import { UserError } from "../lib/system/errors.ts";
import { undefinedIfAbsent } from "../lib/system/files.ts";
import { listInWords } from "../lib/system/words.ts";

export const RECIPE_FILE = "recipe.spec";

/** Whether a file is not a recipe, although its name suggests one. */
export function looksLikeRecipe(name: string): boolean {
  return name !== RECIPE_FILE && /^[^.].*\.spec(\.txt)?$/i.test(name);
}

export function describeStrays(paths: readonly string[]): string {
  const subject = `${listInWords(paths.map(quote), 3)} ${paths.length === 1 ? "is" : "are"} not read`;
  return `${subject}: a recipe is a file named ${RECIPE_FILE}, in a folder of its own.`;
}

/** The files that `RECIPE...` arguments name, each once. A folder stands for its recipe, or for all below it. */
export async function findRecipeFiles(paths: string[], onStray?: (file: string) => void): Promise<string[]> {
  const byRealPath = new Map<string, string>();
  for (const path of paths) {
    const files = await filesNamedBy(path, onStray).catch(refuseUnreadable(path));
    for (const file of files) {
      // A pipe has no real path, and a dangling link is reported when it is read.
      const real = await realpath(file).catch(() => file);
      if (!byRealPath.has(real)) byRealPath.set(real, file);
    }
  }
  return [...byRealPath.values()];
}

async function filesNamedBy(path: string, onStray?: (file: string) => void): Promise<string[]> {
  const status = await stat(path).catch(undefinedIfAbsent);
  if (!status) throw new UserError(`${path} does not exist: name a ${RECIPE_FILE} or a folder of recipes.`);
  if (!status.isDirectory()) return [path];
  const found = await specsIn(path);
  const files = found.filter((file) => basename(file) === RECIPE_FILE);
  const strays = found.filter((file) => basename(file) !== RECIPE_FILE);
  const hint = strays.length > 0 ? ` ${describeStrays(strays)}` : "";
  if (files.length === 0) throw new UserError(`There is no ${RECIPE_FILE} in ${path} or below it.${hint}`);
  for (const file of strays) onStray?.(file);
  return files;
}

/**
 * Finds the recipes below a folder, and the files that look like one. It does not descend into a recipe's own folder,
 * nor follow links to folders.
 */
async function specsIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true });
  if (entries.some((entry) => entry.name === RECIPE_FILE && !entry.isDirectory()))
    return [join(folder, RECIPE_FILE)];
  const folders = entries.filter((entry) => entry.isDirectory() && entry.name !== ".git");
  const names = folders.map((entry) => entry.name).sort();
  const strays = entries.filter((entry) => !entry.isDirectory() && looksLikeRecipe(entry.name));
  const below = await Promise.all(names.map((name) => specsIn(join(folder, name))));
  return [...strays.map(({ name }) => join(folder, name)).sort(), ...below.flat()];
}
