import type { SpecDocument } from "../lib/spec/document.ts";
import { readOne, readSet, readWords } from "../lib/spec/fields.ts";
import type { Scope } from "../lib/spec/scope.ts";
import { type Constraint, dependency } from "./constraints.ts";
import * as formats from "./formats.ts";
import type { PackageDescription } from "./model.ts";
import { AUTOMATIC_SPLITS } from "./names.ts";
import { isOwnVariable } from "./variables.ts";

type Relations = Pick<
  PackageDescription,
  "epoch" | "dependencies" | "constraints" | "conflicts" | "provides" | "replaces"
>;

/** The keys that relate a package to other packages and to its own earlier versions. `base` has what a split inherits. */
export function readRelations(
  document: SpecDocument,
  scope: Scope,
  base: Pick<PackageDescription, "name"> & Partial<Relations>,
): Relations {
  // A recipe that is older than these two keys may have variables of their names.
  const isKey = (key: string): boolean => scope.entry(key) !== undefined && !isOwnVariable(document, key);
  const epoch = isKey("epoch") ? readOne(scope, "epoch", formats.epoch) : undefined;
  const replaces = (isKey("replaces") && readSet(scope, "replaces", formats.name)) || [];
  const replacesEntry = scope.entry("replaces");
  if (replacesEntry && replaces.includes(base.name))
    throw scope.error(replacesEntry, `${base.name} cannot replace itself: give the name that it had before`);
  const needed = readDependencies(scope, "dependencies");
  return {
    epoch: (epoch ?? base.epoch) || undefined,
    dependencies: needed?.names ?? base.dependencies ?? [],
    constraints: needed ? constraintsIn([needed]) : base.constraints,
    conflicts: readSet(scope, "conflicts", formats.packageOrSoname) ?? [],
    provides: [...new Set([...(readSet(scope, "provides", formats.packageOrSoname) ?? []), ...replaces])],
    replaces: replaces.length > 0 ? replaces : undefined,
  };
}

/** A list of dependencies, as its names and the constraints on them. Undefined if the key is absent. */
export function readDependencies(
  scope: Scope,
  key: string,
): { names: string[]; constraints: Constraint[] } | undefined {
  const items = readWords(scope, key, dependency);
  return (
    items && {
      names: [...new Set(items.map(({ name }) => name))],
      constraints: items.flatMap(({ constraint }) => constraint ?? []),
    }
  );
}

/** The constraints of several lists of dependencies. Undefined if they have none. */
export function constraintsIn(
  lists: ({ constraints: Constraint[] } | undefined)[],
): Constraint[] | undefined {
  const all = lists.flatMap((list) => list?.constraints ?? []);
  return all.length > 0 ? all : undefined;
}

/** What the automatic splits of a renamed recipe replace: `NEW-dev` takes the place of `OLD-dev`, and so on. */
export function replacedBySplits(
  { replaces = [] }: { replaces?: string[] | undefined },
  suffixes: readonly string[] = AUTOMATIC_SPLITS,
): string[] {
  return replaces.flatMap((old) => suffixes.map((suffix) => `${old}-${suffix}`));
}
