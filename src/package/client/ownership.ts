import type { ManifestEntry } from "../meta.ts";
import type { Package } from "./records.ts";
import { parentsOf } from "./root.ts";
import type { Staged } from "./unpack.ts";

/** The files and records that one package owns. Without `owner`, they are the client's own files. */
export interface Holding {
  owner?: Package;
  entries: ManifestEntry[];
  /** The unpacked files by path, present only for a package that is about to be installed. */
  staged?: Map<string, Staged>;
}

export interface Claim {
  entry: ManifestEntry;
  holding: Holding;
}

export interface Collision {
  first: Claim;
  second: Claim;
}

/**
 * Maps each path, including implied parent folders, to the first file set that has it. A second claim is a
 * collision unless both are folders.
 */
export function claimsOf(holdings: Holding[]): { claims: Map<string, Claim>; collisions: Collision[] } {
  const claims = new Map<string, Claim>();
  const collisions: Collision[] = [];
  const add = (second: Claim): void => {
    const first = claims.get(second.entry.path);
    if (!first) claims.set(second.entry.path, second);
    else if (first.entry.type !== "directory" || second.entry.type !== "directory") {
      collisions.push({ first, second });
    }
  };
  for (const holding of holdings) for (const entry of holding.entries) add({ entry, holding });
  for (const holding of holdings) {
    for (const path of new Set(holding.entries.flatMap((entry) => parentsOf(entry.path)))) {
      add({ entry: { type: "directory", path, mode: 0o755 }, holding });
    }
  }
  return { claims, collisions };
}

export function describeCollision({ first, second }: Collision): string {
  const path = `/${first.entry.path}`;
  const [one, other] = [first, second].map(({ holding, entry }) => {
    const { name = "the client" } = holding.owner ?? {};
    return `a ${entry.type === "directory" ? "folder" : entry.type} of ${name}`;
  });
  const installed = [first, second].find(({ holding }) => !holding.staged)?.holding.owner;
  const mend = installed ? `Remove ${installed.name} first` : "Tell the repository's maintainer";
  return `${path} would be both ${one} and ${other}. ${mend}.`;
}
