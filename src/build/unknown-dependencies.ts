import type { Recipe } from "../recipe/model.ts";
import { AUTOMATIC_SPLITS } from "../recipe/names.ts";
import { MOST_SUGGESTIONS, unprovidedDependency } from "./base/unprovided.ts";
import type { BuildRequest } from "./types.ts";
import type { Warn } from "./warnings.ts";

/**
 * Warns of those `items` that are not the recipe's own and that `base-system` does not list. No package has them, so
 * in a base it throws.
 */
export async function warnOfUnknownDependencies(
  { settings, base, suggest, warn }: Pick<BuildRequest, "settings" | "base" | "suggest"> & { warn: Warn },
  recipe: Recipe,
  items: string[],
): Promise<void> {
  const known = [
    ...[recipe, ...recipe.splits].flatMap(({ provides }) => provides),
    ...AUTOMATIC_SPLITS.map((suffix) => `${recipe.name}-${suffix}`),
    ...(base ? [] : (settings.baseSystem ?? [])),
  ];
  for (const [index, name] of items.filter((item) => !known.includes(item)).entries()) {
    if (base) throw await unprovidedDependency({ base, suggest }, recipe, name);
    const nearest = index < MOST_SUGGESTIONS ? await suggest?.({ recipe: recipe.name, name }) : undefined;
    const question = nearest === undefined ? "" : ` Did you mean ${nearest}?`;
    warn(
      "unknown-dependency",
      `No recipe provides the dependency ${name}.${question} If the base system has it, list it in the configuration's base-system.`,
    );
  }
}
