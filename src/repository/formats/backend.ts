import type { Audit } from "../audit.ts";
import type { RepositoryIndex } from "../index-files.ts";
import type { Keyring } from "../keyring.ts";
import type { Remote } from "../remote.ts";
import type { Conversions } from "./conversions.ts";
import type { RecordCopies } from "./json-lines.ts";

export const FORMATS = ["package", "deb", "apk"] as const;
export type Format = (typeof FORMATS)[number];

export interface PublishingOptions {
  /** The configuration's `force-path-changes`. */
  forced?: readonly string[] | undefined;
  copies?: RecordCopies | undefined;
}

/** One architecture's part of a format. */
export interface Publishing {
  /**
   * Makes it match the index, and returns why any package will not reach its users. It is called with one index at a
   * time, whose `.pkg` files are on disk. It must be safe to repeat after a crash at any point, write an index only
   * after the files that it lists, and never change the bytes of a published package file. `sharedDate` is for an
   * index that the architectures share.
   */
  publish(index: RepositoryIndex, sharedDate: Date): Promise<string[]>;
  conversions?: Conversions;
  /** Writes again, if it is damaged, what the other architectures' publishing reads of this one's. */
  mendShared?(): Promise<void>;
}

/** One package format. A repository's `folder` is the one that holds its `ARCH/` folders. */
export interface Backend {
  /** The published file that holds this format's own public keys. Absent if `key.pub` is all that its clients need. */
  keyFile?: string;
  /** Identifies the newest key in the contents of `keyFile`. */
  firstKeyIn?(keyFile: Buffer): Promise<string | undefined>;
  /** This format's name for one of our architectures. */
  architecture(arch: string): string;
  /** By file name, the public keys that it publishes. */
  publicKeys(keyring: Keyring): Promise<Record<string, string | Buffer>>;
  open(folder: string, arch: string, keyring: Keyring, options: PublishingOptions): Promise<Publishing>;
  /** The index, below `folder`, that has its date on a line `Date:` or `date:`. */
  datedFile?(arch: string): string;
  /** Takes an architecture out of an index that it shares with others, from the next publishing on. */
  withdraw?(folder: string, arch: string): Promise<void>;
  /** The paths of the package files that its indexes name. Signatures are not checked. */
  packageFiles(folder: string): Promise<string[]>;
  /**
   * Checks every hash and signature of these architectures in this format. Their `index.spec.sig` has already
   * been verified.
   */
  verify(audit: Audit, remotes: Remote[]): Promise<void>;
}
