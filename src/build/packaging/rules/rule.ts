import type { SplitResult } from "../split.ts";

export interface CheckInput extends SplitResult {
  /** Folders that exist only while the build runs. */
  buildFolders: string[];
  /** The recipe has no sources and no block that could install a file. */
  isMetapackage: boolean;
  /** The recipe's `outside-slot`. */
  allowedOutside: string[];
  /** By a missing soname, interpreter or module, the text to add to its finding. */
  remarks?: ReadonlyMap<string, string> | undefined;
}

export interface Rule {
  /** One line for each fault. */
  find(input: CheckInput): string[];
  advice: string;
  /** Why the rule cannot judge this build, if so. */
  obstacle?(input: CheckInput): string | undefined;
}
