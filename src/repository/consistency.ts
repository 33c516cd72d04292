import { type PackageSummary, providedNames } from "../package/meta.ts";

/** The dependencies that nothing in the list provides. With none, every package can be installed. */
export function checkIndex(packages: readonly PackageSummary[]): { package: string; missing: string }[] {
  const provided = new Set(packages.flatMap(providedNames));
  return packages.flatMap(({ name, dependencies }) =>
    dependencies.filter((needed) => !provided.has(needed)).map((missing) => ({ package: name, missing })),
  );
}
