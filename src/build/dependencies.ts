import type { PackageMeta } from "../package/meta.ts";
import type { Recipe } from "../recipe/model.ts";
import { namesIn, outside } from "./base/members.ts";
import { HostFault } from "./fault.ts";
import type { AvailablePackage, Base } from "./types.ts";

type Declarations = Pick<Recipe, "name" | "dependencies" | "buildDependencies" | "splits"> &
  Partial<Pick<Recipe, "checkDependencies" | "testDependencies">>;

export interface Dependencies {
  /** Sorted by name, and without those that the base has. */
  packages: AvailablePackage[];
  /** The names that the recipe asks for, also for @test, and that no package provides. */
  fromBaseSystem: string[];
}

/** Selects from `available` what the recipe's build and check need and, transitively, theirs. */
export function selectDependencies(
  recipe: Declarations,
  available: AvailablePackage[],
  base?: Base,
): Dependencies {
  const inBase = new Set(namesIn(base));
  const others = available.filter(({ meta }) => meta.recipe !== recipe.name).sort(byName);
  const providers = new Map([
    ...others.toReversed().flatMap((each) => each.meta.provides.map((name) => [name, each] as const)),
    ...others.map((each) => [each.meta.name, each] as const),
  ]);
  const packagesFor = (item: string): AvailablePackage[] => {
    const provider = providers.get(item);
    if (!provider) return [];
    return [
      provider,
      ...companionsOf(item, provider.meta).flatMap((companion) => providers.get(companion) ?? []),
    ];
  };

  const declared = [recipe, ...recipe.splits]
    .flatMap((part) => part.dependencies)
    .concat(recipe.buildDependencies, recipe.checkDependencies ?? []);
  const chosen = new Set(declared.flatMap(packagesFor));
  for (const { meta } of chosen) {
    for (const item of meta.dependencies) {
      // A package names its library's package before the soname, which another package may provide too.
      if (item.startsWith("so:") && [...chosen].some((each) => each.meta.provides.includes(item))) continue;
      const found = packagesFor(item);
      if (found.length === 0 && !inBase.has(item)) {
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
    packages: outside(base, [...chosen]).sort(byName),
    fromBaseSystem: [...new Set([...declared, ...(recipe.testDependencies ?? [])])].filter(
      (item) => !providers.has(item) && !inBase.has(item) && !own.includes(item),
    ),
  };
}

/** The packages that come along with `provider` when a recipe asks for `item`: naming a recipe means all of it. */
export function companionsOf(item: string, { name, recipe }: Pick<PackageMeta, "name" | "recipe">): string[] {
  return name === recipe && !item.startsWith("so:") ? [`${name}-lib`, `${name}-dev`] : [];
}

/**
 * The packages that may become run-time dependencies: those installed for the build, and those of the recipes that it
 * depends on. What is there only for tests is in neither list, so a file that needs it fails the package checks.
 */
export function withoutTestOnly(
  recipe: Declarations,
  all: AvailablePackage[],
  base?: Base,
): Record<"installed" | "available", PackageMeta[]> {
  const { checkDependencies = [], testDependencies = [], ...rest } = recipe;
  const installed = selectDependencies(rest, all, base).packages.map(({ meta }) => meta);
  const available = all.map(({ meta }) => meta);
  if (checkDependencies.length + testDependencies.length === 0) return { installed, available };
  const recipes = new Set(installed.map((meta) => meta.recipe));
  return { installed, available: available.filter((meta) => recipes.has(meta.recipe)) };
}

export function byName(one: AvailablePackage, other: AvailablePackage): number {
  return one.meta.name < other.meta.name ? -1 : 1;
}
