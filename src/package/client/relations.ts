import { type PackageSummary, providedNames } from "../meta.ts";
import { type Package, titleOf } from "./records.ts";

export interface Need {
  dependent: Package;
  /** A name or `so:SONAME`. */
  item: string;
}

/** Returns a look-up from a name or soname to the packages that provide it. */
export function providersAmong<T extends PackageSummary>(packages: Iterable<T>): (item: string) => T[] {
  const providers = new Map<string, T[]>();
  for (const each of packages) {
    for (const item of new Set(providedNames(each))) {
      const list = providers.get(item) ?? [];
      list.push(each);
      providers.set(item, list);
    }
  }
  return (item) => providers.get(item) ?? [];
}

/** A program finds nothing in a slot that it was not built against. */
export function serves(provider: Package, dependent: Package): boolean {
  return provider.slot === dependent.slot || dependent.dependencySlots.includes(provider.slot);
}

export function unmetNeeds(packages: Package[]): Need[] {
  const providersOf = providersAmong(packages);
  return packages.flatMap((dependent) =>
    dependent.dependencies
      .filter((item) => !providersOf(item).some((provider) => serves(provider, dependent)))
      .map((item) => ({ dependent, item })),
  );
}

/** Either may declare it. A package may conflict with a name that it provides, to be its only provider. */
export function inConflict(a: PackageSummary, b: PackageSummary): boolean {
  const objects = (one: PackageSummary, other: PackageSummary): boolean =>
    one.conflicts.some((item) => providedNames(other).includes(item));
  return a.slot === b.slot && a.name !== b.name && (objects(a, b) || objects(b, a));
}

export function describeNeed({ dependent, item }: Need): string {
  return `${titleOf(dependent)} needs ${item}`;
}
