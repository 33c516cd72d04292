import { listInWords } from "../lib/system/words.ts";
import { AUTOMATIC_SPLITS } from "../recipe/names.ts";
import { declaredDependencies, type Graph, type GraphRecipe, namesOf, providersOf } from "./graph.ts";

/** Tells the package names that belong to a repository from those that can only be the base system's. */
export interface OwnNames {
  /** Whether a recipe or a package of the repository has ever had or provided this name, on any architecture. */
  has(name: string): boolean;
  /** The recipes that the repository has now, whichever architectures they are for. */
  recipes: readonly GraphRecipe[];
  /** The configuration's `base-system`: names that may be left to the base system even so. */
  baseSystem: readonly string[];
}

/** What one architecture offers a recipe. */
export interface Supply {
  /** Whether a package that its build would be given has or provides this name. */
  provides(name: string): boolean;
  hasRecipe(name: string): boolean;
}

/** The names that these recipes give their packages or provide, apart from those of automatic splits. */
export function declaredNames(recipes: readonly GraphRecipe[]): string[] {
  return recipes.flatMap(namesOf);
}

/** What the recipes of a graph declare, whatever becomes of their builds. */
export function declaredSupply(graph: Graph<GraphRecipe>): Supply {
  const providers = providersOf(graph);
  return { provides: (name) => providers.has(name), hasRecipe: (name) => graph.has(name) };
}

/**
 * The recipe's dependencies that belong to the repository, but that it does not supply. A build would silently
 * leave these to the base system, so there must be none.
 */
export function missingDependencies(recipe: GraphRecipe, supply: Supply, own: OwnNames): string[] {
  return declaredDependencies(recipe).filter((name) => {
    if (supply.provides(name) || own.baseSystem.includes(name)) return false;
    const parent = parentOfSplit(name);
    // A recipe that names itself, as make does, means the base system's copy.
    if (parent === recipe.name || namesOf(recipe).includes(name)) return false;
    return own.has(name) || (parent !== undefined && own.has(parent) && !supply.hasRecipe(parent));
  });
}

/** Why a recipe is blocked, and how to mend that. */
export function describeMissing(missing: string[], supply: Supply, own: OwnNames): string {
  const causes = missing.slice(0, 3).map((name) => `${name}, ${whyMissing(name, supply, own)}`);
  const more = missing.length > 3 ? `; also ${listInWords(missing.slice(3))}` : "";
  const mend =
    "Change the dependency, or if the base system's is meant, list it in the configuration's base-system.";
  return `It needs ${causes.join("; and ")}${more}. ${mend}`;
}

/** Why a build of the bootstrap system that took these names of the repository from there is not published. */
export function describeLeftToHost(names: string[]): string {
  return `It needs ${listInWords(names)} to run, which only the bootstrap system gave it. Change the dependency, or add its recipe.`;
}

/** `zlib` for `zlib-dev`. Undefined unless the name could be that of an automatic split. */
export function parentOfSplit(name: string): string | undefined {
  const suffix = AUTOMATIC_SPLITS.find((each) => name.endsWith(`-${each}`));
  return suffix && name.slice(0, -suffix.length - 1);
}

function whyMissing(name: string, supply: Supply, own: OwnNames): string {
  if (name.startsWith("so:")) return "which is a library of this repository, but of none of its dependencies";
  const owner = own.recipes.find(
    (recipe) => namesOf(recipe).includes(name) || recipe.name === parentOfSplit(name),
  );
  if (!owner) return "which this repository no longer has";
  return supply.hasRecipe(owner.name)
    ? `which ${owner.name} no longer makes`
    : "which this repository builds only for other architectures";
}
