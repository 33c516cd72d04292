import { standsFor } from "../build/packaging/library-names.ts";
import type { SuggestionQuery } from "../build/types.ts";
import { nearest } from "../lib/spec/nearest.ts";
import type { PackageSummary } from "../package/meta.ts";
import { type GraphRecipe, namesOf } from "./graph.ts";

/** Where one architecture's names come from. */
export interface KnownNames {
  recipes: readonly GraphRecipe[];
  published: readonly PackageSummary[];
  baseSystem: readonly string[];
}

/** For a library, the recipe that could provide it. For a name, the known one that was most likely meant. */
export function suggestionFor(
  { recipe, library, name }: SuggestionQuery,
  known: KnownNames,
): string | undefined {
  const offers = [
    ...known.published.map((each) => ({ recipe: each.recipe, items: [each.name, ...each.provides] })),
    ...known.recipes.map((each) => ({ recipe: each.name, items: namesOf(each) })),
  ].filter((offer) => offer.recipe !== recipe);
  if (library !== undefined) {
    const offering = (bySoname: boolean) =>
      offers.find(({ items }) =>
        items.some((item) => item.startsWith("so:") === bySoname && standsFor(item, library)),
      );
    return (offering(true) ?? offering(false))?.recipe;
  }
  if (name === undefined) return undefined;
  const names = [...offers.flatMap(({ items }) => items), ...known.baseSystem].filter(
    (each) => each !== name,
  );
  // A name that is no typo may be another distribution's, as libpng-dev is for png.
  return (
    nearest(name, names) ??
    offers.find((offer) => standsFor(name, `lib${offer.recipe.replace(/^lib/, "")}.so`))?.recipe
  );
}
