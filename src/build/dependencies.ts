import type { Recipe } from "../recipe/model.ts";
import { HostFault } from "./fault.ts";
import type { AvailablePackage } from "./types.ts";

type Declarations = Pick<Recipe, "name" | "dependencies" | "buildDependencies" | "splits">;

export interface Dependencies {
  /** Sorted by name. */
  packages: AvailablePackage[];
  /** The names that the recipe asks for and no package provides. */
  fromBaseSystem: string[];
}

/** Selects from `available` the recipe's declared dependencies and, transitively, theirs. */
export function selectDependencies(recipe: Declarations, available: AvailablePackage[]): Dependencies {
  const others = available.filter(({ meta }) => meta.recipe !== recipe.name).sort(byName);
  const providers = new Map([
    ...others.toReversed().flatMap((each) => each.meta.provides.map((name) => [name, each] as const)),
    ...others.map((each) => [each.meta.name, each] as const),
  ]);
  const packagesFor = (item: string): AvailablePackage[] => {
    const provider = providers.get(item);
    if (!provider) return [];
    const { name, recipe: owner } = provider.meta;
    const companions = name === owner && !item.startsWith("so:") ? [`${name}-lib`, `${name}-dev`] : [];
    return [provider, ...companions.flatMap((companion) => providers.get(companion) ?? [])];
  };

  const declared = [recipe, ...recipe.splits]
    .flatMap((part) => part.dependencies)
    .concat(recipe.buildDependencies);
  const chosen = new Set(declared.flatMap(packagesFor));
  for (const { meta } of chosen) {
    for (const item of meta.dependencies) {
      const found = packagesFor(item);
      if (found.length === 0) {
        throw new HostFault(
          `${meta.name} needs ${item}, which no available package provides: build ${meta.recipe} again.`,
        );
      }
      for (const each of found) chosen.add(each);
    }
  }
  const own = [
    recipe.name,
    `${recipe.name}-lib`,
    `${recipe.name}-dev`,
    ...recipe.splits.map(({ name }) => name),
  ];
  return {
    packages: [...chosen].sort(byName),
    fromBaseSystem: [...new Set(declared)].filter((item) => !providers.has(item) && !own.includes(item)),
  };
}

function byName(one: AvailablePackage, other: AvailablePackage): number {
  return one.meta.name < other.meta.name ? -1 : 1;
}
