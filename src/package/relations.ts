import { type PackageSummary, providedNames } from "./meta.ts";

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

/**
 * Whether two packages of one slot conflict, as declared by either. A package may conflict with a name that
 * it provides, in order to be its only provider.
 */
export function inConflict(a: PackageSummary, b: PackageSummary): boolean {
  const declaresConflict = (one: PackageSummary, other: PackageSummary): boolean =>
    one.conflicts.some((item) => providedNames(other).includes(item));
  return a.slot === b.slot && a.name !== b.name && (declaresConflict(a, b) || declaresConflict(b, a));
}
