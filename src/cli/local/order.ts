import { basename, dirname, resolve } from "node:path";
import type { BuildSettings } from "../../config/build-settings.ts";
import { recipeContextFor } from "../../config/build-settings.ts";
import { SpecError } from "../../lib/spec/document.ts";
import type { IndexEntry } from "../../package/meta.ts";
import { buildGraph, type GraphRecipe } from "../../plan/graph.ts";
import type { Recipe } from "../../recipe/model.ts";
import { readRecipe } from "../../recipe/read.ts";

export interface RecipeFile {
  path: string;
  bytes: Uint8Array;
}

/** A recipe that the command line names, read for one architecture. */
export type Job = { name: string; file: string; inputs: string[] } & (
  | { kind: "build"; recipe: Recipe }
  | { kind: "other-architecture"; recipe: Recipe }
  | { kind: "refused"; recipe: Recipe; reason: string }
  | { kind: "unreadable"; recipe?: undefined; reason: string }
);

const NO_NEEDS = { dependencies: [], buildDependencies: [], provides: [], splits: [] };

/** In dependency order. A job's `inputs` are the recipes that it depends on, directly or not, published ones too. */
export function orderJobs(
  files: RecipeFile[],
  settings: BuildSettings,
  published: readonly IndexEntry[],
): Job[] {
  const jobs = files.map((file) => readJob(file, settings));
  const wanted = jobs.filter(({ kind }) => kind !== "other-architecture");
  const names = new Set(wanted.map(({ name }) => name));
  const graph = buildGraph([
    ...wanted.map(({ recipe, name, file }) => ({ ...(recipe ?? NO_NEEDS), name, file })),
    ...publishedRecipes(published).filter(({ name }) => !names.has(name)),
  ]);

  const inputsOf = new Map<string, string[]>();
  const ordered = jobs.filter(({ kind }) => kind === "other-architecture");
  for (const [name, { dependencies, fault }] of graph) {
    const inputs = [...new Set(dependencies.flatMap((direct) => [...(inputsOf.get(direct) ?? []), direct]))];
    inputsOf.set(name, inputs);
    for (const job of wanted.filter((each) => each.name === name)) {
      ordered.push(fault && job.recipe ? { ...job, kind: "refused", reason: fault } : { ...job, inputs });
    }
  }
  return ordered;
}

function readJob({ path: file, bytes }: RecipeFile, settings: BuildSettings): Job {
  try {
    const recipe = readRecipe(bytes, file, recipeContextFor(settings));
    const isWanted = recipe.architectures?.includes(settings.architecture.name) ?? true;
    return { kind: isWanted ? "build" : "other-architecture", name: recipe.name, file, recipe, inputs: [] };
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    // Its folder's name is the best guess at what its dependents call it.
    return {
      kind: "unreadable",
      name: basename(dirname(resolve(file))),
      file,
      reason: error.message,
      inputs: [],
    };
  }
}

function publishedRecipes(entries: readonly IndexEntry[]): GraphRecipe[] {
  return [...new Set(entries.map(({ recipe }) => recipe))].map((name) => {
    const own = entries.filter(({ recipe }) => recipe === name);
    return { ...NO_NEEDS, name, file: `the published ${name}`, splits: own };
  });
}
