import { dirname } from "node:path";
import { readSpecFile } from "../../lib/spec/file.ts";
import { exists } from "../../lib/system/files.ts";
import { type IndexEntry, providedNames } from "../../package/meta.ts";
import { buildGraph, declaredDependencies, providersOf } from "../../plan/graph.ts";
import { recipesOfTree, topOfTree } from "../recipe-tree.ts";
import type { Run } from "./build-one.ts";
import { graphRecipeOf, type Job, type RecipeFile, readJob } from "./order.ts";

/** What a command needs beside the recipes that it names. */
export interface Gathered {
  /** The named recipes, and those of their dependencies that may have to be built. */
  files: RecipeFile[];
  /** The packages to take from `--repo`. */
  borrowed: IndexEntry[];
}

/**
 * Finds each dependency and each member of the base: among the named recipes, or else in the output folder, or else in
 * `offered`, or else in the recipe tree. What none of them has is left to the base system.
 */
export async function gather(
  run: Run,
  named: RecipeFile[],
  offered: readonly IndexEntry[],
): Promise<Gathered> {
  const { settings, localIndex, passes } = run;
  const gathered: Gathered = { files: [], borrowed: [] };
  const wanted = new Set(settings.base);
  const provided = new Set<string>();
  const taken = new Set<string>();
  const takeRecipe = (file: RecipeFile): void => {
    const job = readJob(file, settings, false);
    gathered.files.push(file);
    taken.add(job.name);
    const recipe = graphRecipeOf(job);
    for (const name of providersOf(buildGraph([recipe])).keys()) provided.add(name);
    if (job.kind === "build") for (const name of declaredDependencies(recipe)) wanted.add(name);
  };
  const takePackages = (entries: IndexEntry[]): void => {
    for (const { recipe, dependencies } of entries) {
      taken.add(recipe);
      for (const name of dependencies) wanted.add(name);
    }
  };
  named.forEach(takeRecipe);

  let tree: Map<string, Job> | undefined;
  const inTree = async (name: string): Promise<string | undefined> => {
    tree ??= await providersInTrees(run, named);
    const job = tree.get(name);
    return job && !taken.has(job.name) ? job.file : undefined;
  };
  for (const name of wanted) {
    const [built, lent] = [packagesOfProvider(name, localIndex.published), packagesOfProvider(name, offered)];
    // A recipe of the base is built in the base, which has the recipe's own earlier packages.
    if (provided.has(name) && (built[0] || !settings.base?.includes(name))) continue;
    if (built[0]) {
      if (taken.has(built[0].recipe)) continue;
      // Its recipe is looked at again, since it may have been edited.
      const earlier = await passes.recipeFileOf(built[0].recipe);
      const hasMoved = earlier !== undefined && !(await exists(earlier));
      const file = hasMoved ? await inTree(built[0].recipe) : earlier;
      const again = file === undefined ? undefined : await implied(file);
      if (again && readJob(again, settings, false).name === built[0].recipe) takeRecipe(again);
      else takePackages(built);
    } else if (lent[0]) {
      if (!gathered.borrowed.includes(lent[0])) gathered.borrowed.push(...lent);
      takePackages(lent);
    } else if (!provided.has(name)) {
      const file = await inTree(name);
      if (file !== undefined) takeRecipe(await implied(file));
    }
  }
  return gathered;
}

async function implied(path: string): Promise<RecipeFile> {
  return { path, bytes: await readSpecFile(path), isImplied: true };
}

/** All packages of the recipe that provides a name. One that has the name comes before one that only provides it. */
function packagesOfProvider(name: string, index: readonly IndexEntry[]): IndexEntry[] {
  const provider =
    index.find((entry) => entry.name === name || entry.recipe === name) ??
    index.find((entry) => providedNames(entry).includes(name));
  return provider ? index.filter(({ recipe }) => recipe === provider.recipe) : [];
}

/** By each name that it provides, the recipes of the trees that the named ones are in. */
async function providersInTrees(
  { settings, config, outFolder }: Run,
  named: RecipeFile[],
): Promise<Map<string, Job>> {
  const tops = new Set<string>();
  for (const { path } of named) tops.add(await topOfTree(dirname(path)));
  const jobs = new Map<string, Job>();
  for (const top of tops) {
    for (const path of await recipesOfTree(top, [config.dataDirectory, outFolder])) {
      const bytes = await readSpecFile(path).catch(() => undefined);
      const job = bytes && readJob({ path, bytes }, settings, false);
      // Two recipes may share a name, if they are for different architectures.
      if (job && (jobs.get(job.name)?.kind ?? "other-architecture") === "other-architecture")
        jobs.set(job.name, job);
    }
  }
  const providers = providersOf(buildGraph([...jobs.values()].map(graphRecipeOf)));
  return new Map(
    [...providers].flatMap(([name, recipe]) => {
      const job = jobs.get(recipe);
      return job ? [[name, job] as const] : [];
    }),
  );
}
