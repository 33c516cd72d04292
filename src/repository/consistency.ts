import { type PackageSummary, providedNames } from "../package/meta.ts";
import { unmetConstraints } from "../package/relations.ts";
import { constraintText } from "../recipe/constraints.ts";

/** The dependencies that nothing in the list provides, or not in a version that will do. With none, every package can be installed. */
export function checkIndex(packages: readonly PackageSummary[]): { package: string; missing: string }[] {
  const unmet = new Set<string>();
  for (const { dependencies } of packages) for (const needed of dependencies) unmet.add(needed);
  for (const each of packages) for (const provided of providedNames(each)) unmet.delete(provided);
  const absent = (unmet.size === 0 ? [] : packages).flatMap(({ name, dependencies }) =>
    dependencies.filter((needed) => unmet.has(needed)).map((missing) => ({ package: name, missing })),
  );
  const unsuitable = unmetConstraints(packages, packages)
    .filter(({ constraint }) => !unmet.has(constraint.name))
    .map(({ dependent, constraint }) => ({ package: dependent.name, missing: constraintText(constraint) }));
  return [...absent, ...unsuitable];
}
