import { listInWords } from "../../lib/system/words.ts";
import { providersOf } from "../graph.ts";
import type { WantedGraph, WantedRecipe } from "../wanted.ts";
import { ownGraphOf } from "./own-graph.ts";

/** What the recipes of two commits tell of the base, with the earlier one taken as built and published. */
export interface BaseForecast {
  /** Whether there is no base yet, so that nothing was built in one. */
  isFirst: boolean;
  /** Why there will be no base either. */
  obstacle: string | undefined;
  /** The base's own recipes, in the order of the graph. */
  own: WantedGraph;
  /** The recipes that provide the base's names. */
  named: ReadonlySet<string>;
}

/** Undefined if the repository has no `base:`. */
export function forecastBase(
  before: WantedGraph,
  after: WantedGraph,
  names: readonly string[],
): BaseForecast | undefined {
  if (names.length === 0) return undefined;
  const isFirst = whyNoBase(before, names) !== undefined;
  const cause = isFirst ? whyNoBase(after, names) : undefined;
  const providers = [providersOf(before), providersOf(after)];
  return {
    isFirst,
    obstacle: cause && `There is no base to build it in: ${cause}.`,
    own: ownGraphOf(after, names),
    named: new Set(providers.flatMap((each) => names.flatMap((name) => each.get(name) ?? []))),
  };
}

/** A clause on why these recipes cannot make a base. Undefined if they may. */
export function whyNoBase(graph: WantedGraph, names: readonly string[]): string | undefined {
  const providers = providersOf(graph);
  const lacking = names.filter((name) => !providers.has(name));
  if (lacking.length > 0)
    return `no recipe provides ${listInWords(lacking)}, which the configuration's base names`;
  const invalid = [...ownGraphOf(graph, names)].flatMap(([name, { recipe, fault }]) =>
    (recipe.fault ?? fault) ? name : [],
  );
  return invalid.length > 0 ? `${listInWords(invalid)} of the base cannot be built` : undefined;
}

/** A sentence on where the recipe is built. Undefined if that is simply in the base. */
export function whereBuilt(
  { name, stage }: WantedRecipe,
  { isFirst, own, named }: BaseForecast,
): string | undefined {
  if (stage === "bootstrap") return "It is built on the bootstrap system.";
  if (!own.has(name)) return isFirst ? "It waits for the base." : undefined;
  if (isFirst) return "It is built on the bootstrap system, and again in the first base.";
  const change = named.has(name) ? "The new base" : "If that changes the base, the new one";
  return `It is built in the published base. ${change} is adopted only if it passes its checks.`;
}
