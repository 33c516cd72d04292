import type { ManifestEntry } from "../meta.ts";
import type { Package } from "./records.ts";
import { parentsOf } from "./root.ts";
import type { Staged } from "./unpack.ts";

/** The files and records that one package owns. Without `owner`, they are the client's own files. */
export interface FileSet {
  owner?: Package;
  entries: ManifestEntry[];
  /** The unpacked files by path, present only for a package that is about to be installed. */
  staged?: Map<string, Staged>;
}

export interface Claim {
  entry: ManifestEntry;
  fileSet: FileSet;
}

export interface Collision {
  first: Claim;
  second: Claim;
}

/**
 * Maps each path, including implied parent folders, to the first file set that has it. A second claim is a
 * collision unless both are folders.
 */
export function claimsOf(fileSets: FileSet[]): { claims: Map<string, Claim>; collisions: Collision[] } {
  const claims = new Map<string, Claim>();
  const collisions: Collision[] = [];
  const add = (second: Claim): void => {
    const first = claims.get(second.entry.path);
    if (!first) claims.set(second.entry.path, second);
    else if (first.entry.type !== "directory" || second.entry.type !== "directory") {
      collisions.push({ first, second });
    }
  };
  for (const fileSet of fileSets) for (const entry of fileSet.entries) add({ entry, fileSet });
  for (const fileSet of fileSets) {
    for (const path of new Set(fileSet.entries.flatMap((entry) => parentsOf(entry.path)))) {
      add({ entry: { type: "directory", path, mode: 0o755 }, fileSet });
    }
  }
  return { claims, collisions };
}

export function describeCollision({ first, second }: Collision): string {
  const path = `/${first.entry.path}`;
  const [one, other] = [first, second].map(({ fileSet, entry }) => {
    const { name = "the client" } = fileSet.owner ?? {};
    return `a ${entry.type === "directory" ? "folder" : entry.type} of ${name}`;
  });
  const installed = [first, second].find(({ fileSet }) => !fileSet.staged)?.fileSet.owner;
  const mend = installed ? `Remove ${installed.name} first` : "Tell the repository's maintainer";
  return `${path} would be both ${one} and ${other}. ${mend}.`;
}
