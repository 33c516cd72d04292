import { readdir, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, dirname, join, relative, resolve } from "node:path";
import { readSpecFile } from "../lib/spec/file.ts";
import { nearest } from "../lib/spec/nearest.ts";
import { UserError } from "../lib/system/errors.ts";
import { exists } from "../lib/system/files.ts";
import { listInWords } from "../lib/system/words.ts";
import { findRecipeFiles, RECIPE_FILE } from "../recipe/locate.ts";
import { NAME_PATTERN } from "../recipe/names.ts";
import { readRecipe } from "../recipe/read.ts";
import { HOST_ARCHITECTURE } from "../sandbox/architectures.ts";

export const CONFIG_FILE = "webhooksd.conf";

/** The help of an argument that takes recipes, and of one that takes a single recipe. */
export const RECIPES_HELP = "a recipe's name, its file or folder, or a folder of recipes";
export const RECIPE_HELP = "a recipe's name, or its file or folder";

const WRITABLE_BY_ALL = 0o002;

/**
 * The top of the recipe tree that `folder` is in: the nearest folder with a configuration or a git checkout, or else
 * the nearest whose subfolders are recipes, or else `folder` itself.
 */
export async function topOfTree(folder = "."): Promise<string> {
  const start = resolve(folder);
  const candidates = [start];
  for (let above = dirname(start); await mayBeTop(above); above = dirname(above)) candidates.push(above);
  for (const each of candidates)
    if ((await exists(join(each, CONFIG_FILE))) || (await exists(join(each, ".git")))) return each;
  for (const each of candidates) {
    if (await exists(join(each, RECIPE_FILE))) continue;
    for (const name of await foldersIn(each)) if (await isRecipeFolder(join(each, name))) return each;
  }
  return start;
}

/** The search stops below folders that hold unrelated things, and in which others may put recipes, as in /tmp. */
async function mayBeTop(folder: string): Promise<boolean> {
  if (folder === dirname(folder) || folder === homedir()) return false;
  const status = await stat(folder).catch(() => undefined);
  return status !== undefined && (status.mode & WRITABLE_BY_ALL) === 0;
}

/** The recipes of a tree, as paths from the current folder. Hidden and unreadable folders, and `ignored`, are left out. */
export async function recipesOfTree(top: string, ignored: readonly string[] = []): Promise<string[]> {
  if (await isRecipeFolder(top)) return [relative(".", join(top, RECIPE_FILE))];
  const folders = (await foldersIn(top))
    .map((name) => join(top, name))
    .filter((path) => !ignored.includes(path));
  return (await Promise.all(folders.map((path) => recipesOfTree(path, ignored)))).flat();
}

function isRecipeFolder(folder: string): Promise<boolean> {
  return exists(join(folder, RECIPE_FILE)).catch(() => false);
}

async function foldersIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  return entries
    .filter((entry) => entry.isDirectory() && !/^(\.|node_modules$)/.test(entry.name))
    .map(({ name }) => name)
    .sort();
}

/** The files that `RECIPE...` arguments name. An argument that is no path to recipes is a name in the current tree. */
export async function findRecipes(words: string[], onStray?: (file: string) => void): Promise<string[]> {
  const files: string[][] = [];
  for (const word of words) {
    const byName = async (error: unknown): Promise<string[]> => {
      if (!(error instanceof UserError) || !NAME_PATTERN.test(word)) throw error;
      return [await recipeNamed(word, (await exists(word)) ? error : undefined)];
    };
    files.push(await findRecipeFiles([word], onStray).catch(byName));
  }
  return findRecipeFiles(files.flat());
}

export async function findOneRecipe(word: string): Promise<string> {
  const [file, another] = await findRecipes([word]);
  if (file === undefined || another)
    throw new UserError(`${word} is not one recipe: give a name, a ${RECIPE_FILE} or its folder.`);
  return file;
}

async function recipeNamed(name: string, pathFault: UserError | undefined): Promise<string> {
  const top = await topOfTree();
  const files = await recipesOfTree(top);
  const known = new Set<string>();
  // A folder is nearly always named after its recipe, which saves reading the others.
  for (const namesIn of [async (file: string) => [basename(dirname(resolve(file)))], packageNamesIn]) {
    const found: string[] = [];
    for (const file of files) {
      const names = await namesIn(file);
      for (const each of names) known.add(each);
      if (names.includes(name)) found.push(file);
    }
    if (found.length > 1)
      throw new UserError(`${name} may mean ${listInWords(found)}: give the path of one.`);
    if (found[0]) return found[0];
  }
  if (pathFault) throw pathFault;
  const meant =
    nearest(name, known) ?? [...known].find((each) => each.toLowerCase().includes(name.toLowerCase()));
  const mend = meant ? `Did you mean ${meant}?` : `Give a name, a ${RECIPE_FILE} or a folder of recipes.`;
  throw new UserError(`${name} does not exist, and no recipe in ${top} has that name. ${mend}`);
}

async function packageNamesIn(file: string): Promise<string[]> {
  try {
    const context = { slot: "/usr", arch: HOST_ARCHITECTURE, jobs: 1 };
    const { name, splits } = readRecipe(await readSpecFile(file), file, context);
    return [name, ...splits.map((split) => split.name)];
  } catch (error) {
    if (error instanceof UserError) return [];
    throw error;
  }
}
