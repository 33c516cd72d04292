import type { IndexEntry } from "../meta.ts";
import type { SignedPackage } from "../package-file.ts";

/** One architecture of a repository, with its index's signature checked. */
export interface Source {
  index: { repository: string; arch: string; slot: string; serial: number; packages: IndexEntry[] };
  /** The text of `index.spec`. */
  spec: Buffer;
  /** The id of the key that signed the index. */
  key: string;
  /** The ids of the keys that it replaced through key rotation. */
  formerKeys: string[];
  /** Downloads a package to `path`. Throws unless it is what the index says, and signed. */
  download(entry: IndexEntry, path: string): Promise<SignedPackage>;
}
