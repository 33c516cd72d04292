import type { IndexEntry } from "../meta.ts";
import type { SignedPackage } from "../package-file.ts";

/** One architecture of a repository, with its index's signature checked. */
export interface Source {
  index: {
    repository: string;
    arch: string;
    slot: string;
    serial: number;
    date?: string | undefined;
    staleAfter?: string | undefined;
    packages: IndexEntry[];
  };
  /** The text of `index.spec`. */
  spec: Buffer;
  /** The id of the key that signed the index. */
  key: string;
  /** The ids of the keys that it replaced through key rotation. */
  formerKeys: string[];
  /** Downloads a package to `path`. Throws unless it is what the index says, and signed. */
  download(entry: IndexEntry, path: string): Promise<SignedPackage>;
}

/**
 * Says so if the index should have been replaced by now, or is dated as far ahead. This is never an error: the server
 * may merely be off, or this machine's clock wrong.
 */
export function stalenessOf({ repository, arch, date, staleAfter }: Source["index"]): string | undefined {
  if (date === undefined || staleAfter === undefined) return undefined;
  const ageMs = Date.now() - Date.parse(date);
  if (Math.abs(ageMs) <= Date.parse(staleAfter) - Date.parse(date)) return undefined;
  const signed = `The index of ${repository} (${arch}) was signed on ${date.slice(0, 10)}`;
  return ageMs < 0
    ? `${signed}, which is in the future. This machine's clock or the server's is wrong.`
    : `${signed}, ${Math.floor(ageMs / 86_400_000)} days ago, and is stale: the mirror is frozen or the server is off, so updates may be missing. Use another mirror, or check this machine's clock.`;
}
