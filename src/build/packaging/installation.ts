import type { ManifestEntry, PackageMeta } from "../../package/meta.ts";
import { metasOf } from "../base/members.ts";
import type { PackagingJob } from "./job.ts";
import { type Destination, followLinks } from "./links.ts";
import type { Tree } from "./tree.ts";

/** The recipe's files beside those of its dependencies, as on a system that has them all. */
export interface Installation {
  tree: Tree;
  /** Other recipes' packages. Those that were installed for the build come first, and the base's last. */
  others: PackageMeta[];
  /** Those of `others` that the recipe depends on, directly or not. */
  declared: PackageMeta[];
  othersFiles: ReadonlyMap<string, { owner: PackageMeta; entry: ManifestEntry }>;
  follow(path: string): Destination;
}

export function installationOf(
  tree: Tree,
  { recipe, installed, available, base }: Pick<PackagingJob, "recipe" | "installed" | "available" | "base">,
): Installation {
  const seen = new Set(installed.map(({ name }) => name));
  const sorted = (packages: PackageMeta[]): PackageMeta[] =>
    packages
      .filter((meta) => meta.recipe !== recipe.name)
      .sort((one, other) => (one.name < other.name ? -1 : 1));
  const declared = [...sorted(installed), ...sorted(available.filter(({ name }) => !seen.has(name)))];
  const members = metasOf(base).filter(({ name }) => !declared.some((each) => each.name === name));
  const others = [...declared, ...sorted(members)];
  const othersFiles: Installation["othersFiles"] = new Map(
    others
      .toReversed()
      .flatMap((owner) => owner.manifest.map((entry) => [`/${entry.path}`, { owner, entry }] as const)),
  );
  return {
    tree,
    others,
    declared,
    othersFiles,
    follow: (start) => followLinks(start, (path) => tree.get(path) ?? othersFiles.get(path)?.entry),
  };
}
