import { basename, dirname, resolve } from "node:path";
import type { BuildSettings } from "../../config/build-settings.ts";
import { recipeContextFor } from "../../config/build-settings.ts";
import { SpecError } from "../../lib/spec/document.ts";
import type { IndexEntry } from "../../package/meta.ts";
import type { Stage } from "../../package/stage.ts";
import { buildGraph, type Graph, type GraphRecipe } from "../../plan/graph.ts";
import { stageOf } from "../../plan/wanted.ts";
import type { Recipe } from "../../recipe/model.ts";
import { readRecipe } from "../../recipe/read.ts";

export interface RecipeFile {
  path: string;
  bytes: Uint8Array;
  /** The command line does not name it, but a recipe that needs it. */
  isImplied?: boolean;
}

/** A recipe that the command may build, read for one architecture. */
export type Job = {
  name: string;
  file: string;
  stage: Stage;
  inputs: string[];
  isImplied?: boolean | undefined;
} & (
  | { kind: "build"; recipe: Recipe }
  | { kind: "other-architecture"; recipe: Recipe }
  | { kind: "refused"; recipe: Recipe; reason: string }
  | { kind: "unreadable"; recipe?: undefined; reason: string }
);

const NO_NEEDS = { dependencies: [], buildDependencies: [], provides: [], splits: [] };

export interface Order {
  /** In dependency order. A job's `inputs` are the recipes that it depends on, directly or not, published ones too. */
  jobs: Job[];
  /** Has the published recipes too. */
  graph: Graph<GraphRecipe>;
}

/** With `isBootstrap`, every recipe is read as the bootstrap system builds it. */
export function orderJobs(
  files: RecipeFile[],
  settings: BuildSettings,
  published: readonly IndexEntry[],
  isBootstrap = false,
): Order {
  const jobs = files.map((file) => readJob(file, settings, isBootstrap));
  const wanted = jobs.filter(({ kind }) => kind !== "other-architecture");
  const names = new Set(wanted.map(({ name }) => name));
  // A published recipe gives way to one that is built again, and to one that replaces it.
  const replaced = wanted
    .flatMap(({ recipe }) => (recipe ? [recipe, ...recipe.splits] : []))
    .flatMap(({ replaces = [] }) => replaces);
  const graph = buildGraph(
    [
      ...wanted.map(graphRecipeOf),
      ...publishedRecipes(published).filter(({ name }) => !names.has(name) && !replaced.includes(name)),
    ],
    settings.base,
  );

  const inputsOf = new Map<string, string[]>();
  const ordered = jobs.filter(({ kind }) => kind === "other-architecture");
  for (const [name, { dependencies, fault }] of graph) {
    const inputs = [...new Set(dependencies.flatMap((direct) => [...(inputsOf.get(direct) ?? []), direct]))];
    inputsOf.set(name, inputs);
    for (const job of wanted.filter((each) => each.name === name)) {
      ordered.push(fault && job.recipe ? { ...job, kind: "refused", reason: fault } : { ...job, inputs });
    }
  }
  return { jobs: ordered, graph };
}

export function graphRecipeOf({ recipe, name, file, stage }: Job): GraphRecipe {
  return { ...(recipe ?? NO_NEEDS), name, file, stage };
}

export function readJob(
  { path: file, bytes, isImplied }: RecipeFile,
  settings: BuildSettings,
  isBootstrap: boolean,
): Job {
  try {
    const read = (isBootstrap: boolean) =>
      readRecipe(bytes, file, { ...recipeContextFor(settings), isBootstrap });
    const plain = read(false);
    const stage = isBootstrap ? "bootstrap" : stageOf(plain, settings);
    const recipe = stage === "bootstrap" ? read(true) : plain;
    const isWanted = recipe.architectures?.includes(settings.architecture.name) ?? true;
    return {
      kind: isWanted ? "build" : "other-architecture",
      name: recipe.name,
      file,
      stage,
      recipe,
      inputs: [],
      isImplied,
    };
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    // Its folder's name is the best guess at what its dependents call it.
    return {
      kind: "unreadable",
      name: basename(dirname(resolve(file))),
      file,
      stage: "host",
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
