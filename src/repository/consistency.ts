import { type PackageSummary, providedNames } from "../package/meta.ts";

/** The dependencies that nothing in the list provides. With none, every package can be installed. */
export function checkIndex(packages: readonly PackageSummary[]): { package: string; missing: string }[] {
  const unmet = new Set<string>();
  for (const { dependencies } of packages) for (const needed of dependencies) unmet.add(needed);
  for (const each of packages) for (const provided of providedNames(each)) unmet.delete(provided);
  if (unmet.size === 0) return [];
  return packages.flatMap(({ name, dependencies }) =>
    dependencies.filter((needed) => unmet.has(needed)).map((missing) => ({ package: name, missing })),
  );
}
