import { type PackageMeta, providedNames } from "../../package/meta.ts";
import type { AvailablePackage, Base, JobRequest } from "../types.ts";

export function metasOf(base: Base | undefined): PackageMeta[] {
  return base?.packages.map(({ meta }) => meta) ?? [];
}

/** The names and sonames that the base's packages provide. */
export function namesIn(base: Base | undefined): string[] {
  return metasOf(base).flatMap(providedNames);
}

/** The packages that are still to be installed. Another build of one of the base's is among them, and lies over it. */
export function outside<Package extends AvailablePackage>(
  base: Base | undefined,
  packages: Package[],
): Package[] {
  const present = new Set(metasOf(base).map(({ archiveSha256 }) => archiveSha256));
  return packages.filter(({ meta }) => !present.has(meta.archiveSha256));
}

/** The packages that those of `recipe` can be installed with: the available ones, and the rest of the base. */
export function packagesBeside(
  { base, available }: Pick<JobRequest, "base" | "available">,
  recipe: string | undefined,
): AvailablePackage[] {
  const byName = new Map([...(base?.packages ?? []), ...available].map((each) => [each.meta.name, each]));
  return [...byName.values()].filter(({ meta }) => meta.recipe !== recipe);
}
