import { messageOf } from "../../../lib/system/errors.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import { groupBy, without } from "../../../summary/differences.ts";
import { hasPassed } from "../../../summary/outline.ts";
import { type Dependent, MOST_NAMES, type RecipeChange, type Summary } from "../../../summary/schema.ts";
import type { Build } from "../../store/builds.ts";
import { purposeOf, type Run } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { compareRecipe, resultsOf, type Side } from "./recipe.ts";

/** Comparing a recipe reads its manifests, and a change to the base rebuilds every recipe. */
const MOST_COMPARED = 30;

type Graphs = ReadonlyMap<string, WantedGraph>;

/**
 * Stores the summary of a preview that is about to end, since a merge will change what is published. `graphs` has the
 * recipes that it built from. A fault here must not keep the run from its verdict.
 */
export function recordSummary(parts: RepositoryParts, run: Run, graphs: Graphs): void {
  try {
    parts.store.summaries.save(run.id, summarise(parts, run, graphs));
  } catch (error) {
    parts.log.error({ run: run.id }, `The run's summary could not be made: ${messageOf(error)}`);
  }
}

function summarise({ store, status }: RepositoryParts, run: Run, graphs: Graphs): Summary {
  const jobs = new Map(groupBy(store.builds.ofRun(run.id), jobKey).map((some) => [jobKey(some[0]), some]));
  const jobOf = (kind: Build["kind"], recipe: string, arch: string) => {
    const some = jobs.get(jobKey({ kind, recipe, arch })) ?? [];
    // A member of the base is also built on the bootstrap system, and those packages are not the ones to be published.
    const stage = graphs.get(arch)?.get(recipe)?.recipe.stage;
    const wanted = some.filter(({ state }) => state !== "cancelled");
    return wanted.findLast((job) => job.stage === stage) ?? wanted.findLast((job) => !hasPassed(job));
  };
  const sidesOf = (recipe: string): Side[] =>
    [...graphs].map(([arch, graph]) => ({
      arch,
      wanted: graph.get(recipe)?.recipe,
      published: status.published(arch).get(recipe),
      build: jobOf("build", recipe, arch),
    }));

  const changed = store.runs.changedRecipes(run.id);
  const own = failuresFirst([...changed].sort(), (name) => sidesOf(name).flatMap(({ build }) => build ?? []));
  const { trial } = purposeOf(run.group);
  const recipes = own.slice(0, MOST_COMPARED).map((recipe) =>
    compareRecipe(store, recipe, sidesOf(recipe), {
      droppedPatches: recipe === trial ? store.summaries.droppedPatches({ ...run, recipe }) : [],
    }),
  );

  const others = without(new Set([...jobs.values()].map(([job]) => job.recipe)), changed).sort();
  const dependentsBy = (kind: Build["kind"], action: Dependent["action"]) => {
    const all = others.flatMap((recipe): Dependent | [] => {
      // A blocked dependent was not tried, and a published build is listed only as the subject of its retest.
      const tried = sidesOf(recipe).flatMap(({ arch, published }) => {
        const job = jobOf(kind, recipe, arch);
        return job && job.state !== "blocked" && job.id !== published?.build ? job : [];
      });
      return tried.length > 0 ? { recipe, action, results: resultsOf(tried) } : [];
    });
    return failuresFirst(all, ({ results }) => results);
  };
  const [rebuilt, retested] = [dependentsBy("build", "rebuilt"), dependentsBy("retest", "retested")];
  const compared = rebuilt.slice(0, MOST_COMPARED - recipes.length);
  const expectedNeeds = changedSonames(recipes);
  const differing = compared
    .map(({ recipe }) => compareRecipe(store, recipe, sidesOf(recipe), { expectedNeeds }))
    .filter(isWorthShowing)
    .map((each): RecipeChange => ({ ...each, change: "rebuilt", licences: [], news: null }));
  return {
    architectures: [...graphs.keys()],
    recipes: [...recipes, ...differing],
    moreRecipes: own.length - recipes.length,
    dependents: [...rebuilt.slice(0, MOST_NAMES), ...retested.slice(0, MOST_NAMES)],
    dependentTotals: { rebuilt: rebuilt.length, retested: retested.length },
    uncompared: rebuilt.length - compared.length,
  };
}

function jobKey({ kind, recipe, arch }: Pick<Build, "kind" | "recipe" | "arch">): string {
  return `${kind} ${recipe} ${arch}`;
}

function failuresFirst<Item>(items: Item[], resultsIn: (item: Item) => { state: string }[]): Item[] {
  const isGood = (item: Item) => resultsIn(item).every(hasPassed);
  return [...items.filter((item) => !isGood(item)), ...items.filter(isGood)];
}

/** As dependencies. It is no news that a rebuilt dependent follows a new soname. */
function changedSonames(recipes: RecipeChange[]): string[] {
  return recipes
    .flatMap(({ packages }) => packages.flatMap(({ differences }) => differences))
    .flatMap(({ kind, names }) => (kind === "sonames-lost" || kind === "sonames-gained" ? names : []))
    .map((soname) => `so:${soname}`);
}

/** A rebuild nearly always changes a size by a little, so that alone does not count. */
function isWorthShowing({ results, differences, packages }: RecipeChange): boolean {
  return (
    !results.every(hasPassed) ||
    differences.length > 0 ||
    packages.some(
      ({ change, sizes, differences }) =>
        change !== "changed" ||
        differences.length > 0 ||
        sizes.some(({ before, after }) => Math.abs(after - before) > Math.max(before / 10, 8192)),
    )
  );
}
