import { compareVersions } from "../lib/version/order.ts";
import {
  allows,
  type Constraint,
  compareVersioned,
  parseConstraint,
  versionText,
} from "../recipe/constraints.ts";
import { type PackageSummary, providedNames } from "./meta.ts";

/** What orders the packages of one name. */
export type FullVersion = Pick<PackageSummary, "epoch" | "version" | "release">;

export function comparePackages(a: FullVersion, b: FullVersion): number {
  // Publishing compares every package with itself, and that must not cost a parse.
  if (a.version === b.version && a.release === b.release && a.epoch === b.epoch) return 0;
  return compareVersioned(a, b) || compareVersions(a.release, b.release);
}

/** `1.2-r0`, or with an epoch `1:1.2-r0`. */
export function versionOf(item: FullVersion): string {
  return `${versionText(item)}-r${item.release}`;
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

/**
 * Whether two packages of one slot conflict, as declared by either. A package may conflict with a name that
 * it provides, in order to be its only provider. It also conflicts with each package that it replaces, but not with
 * other providers of that name: several packages may share the place of one.
 */
export function inConflict(a: PackageSummary, b: PackageSummary): boolean {
  const declaresConflict = (one: PackageSummary, other: PackageSummary): boolean =>
    one.conflicts.some((item) => providedNames(other).includes(item)) || replaces(one, other);
  return a.slot === b.slot && a.name !== b.name && (declaresConflict(a, b) || declaresConflict(b, a));
}

/** The names that a package has to provide if this one's declarations are to put the two in conflict. */
export function excludedNames({ conflicts, replaces }: PackageSummary): string[] {
  return replaces ? [...conflicts, ...replaces] : conflicts;
}

export function replaces(successor: PackageSummary, old: PackageSummary): boolean {
  return successor.slot === old.slot && (successor.replaces?.includes(old.name) ?? false);
}

/** The package's constraints, or only those on one dependency. */
export function constraintsOf({ constraints = [] }: PackageSummary, item?: string): Constraint[] {
  return constraints
    .flatMap((text) => parseConstraint(text) ?? [])
    .filter(({ name }) => item === undefined || name === item);
}

/** A name in `provides` has no version, so only the package of that very name can meet a constraint. */
export function meets(provider: PackageSummary, constraint: Constraint): boolean {
  return provider.name === constraint.name && allows(constraint, provider);
}

/** The constraints of `dependents` that none of the `providers` meets. */
export function unmetConstraints(
  dependents: readonly PackageSummary[],
  providers: readonly PackageSummary[],
): { dependent: PackageSummary; constraint: Constraint }[] {
  const all = dependents.flatMap((dependent) =>
    dependent.constraints ? constraintsOf(dependent).map((constraint) => ({ dependent, constraint })) : [],
  );
  if (all.length === 0) return [];
  const names = new Set(all.map(({ constraint }) => constraint.name));
  const providersOf = providersAmong(providers.filter(({ name }) => names.has(name)));
  return all.filter(
    ({ constraint }) => !providersOf(constraint.name).some((each) => meets(each, constraint)),
  );
}
