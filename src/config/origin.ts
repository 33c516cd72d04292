import { dirname, resolve } from "node:path";
import { type Entry, type Position, SpecError } from "../lib/spec/document.ts";
import { type Entries, Scope } from "../lib/spec/scope.ts";
import { UserError } from "../lib/system/errors.ts";
import type { Folders } from "./formats.ts";

/** Where the keys of the top level, or of one section, come from. */
export interface Origin {
  /** The entries as written, in order of precedence: the environment, then the file. */
  layers: Entries[];
  /** The scope for `%{key}` expansion. It omits the secrets, so that no other value can copy one. */
  scope: Scope;
  /** Where to report a missing key. */
  start: Position;
  home: string;
  /** Collects the files that secrets are read from. */
  privatePaths: string[];
}

/** The line number that marks an entry as coming from an environment variable. */
const FROM_ENVIRONMENT = 0;

export function scopeWithout(secrets: string[], file: string, layers: Entries[], outer?: Scope): Scope {
  const open = layers.map((layer) => new Map([...layer].filter(([key]) => !secrets.includes(key))));
  return new Scope(file, open, outer ?? new Map());
}

/**
 * Turns `WEBHOOKSD_KEY` variables into entries. An empty variable counts as unset, since container tools pass
 * unset variables as empty.
 */
export function environmentEntries(keys: string[], env: NodeJS.ProcessEnv): Entries {
  const entries = new Map<string, Entry>();
  for (const key of keys) {
    const text = env[variableFor(key)]?.replaceAll("%{", "%%{");
    const at = { line: FROM_ENVIRONMENT, column: 1 };
    if (text) entries.set(key, { key, value: { text, ...at }, quoted: false, items: [], comment: "", ...at });
  }
  return entries;
}

export function isFromEnvironment({ line }: Position): boolean {
  return line === FROM_ENVIRONMENT;
}

/** A path in the file is relative to the file; one in the environment, to the working folder. */
export function foldersFor({ scope, home }: Origin, entry: Entry | undefined): Folders {
  return { base: resolve(entry && isFromEnvironment(entry) ? "." : dirname(scope.file)), home };
}

/**
 * Calls `read`. If it rejects a value that came from the environment, the error names the variable instead of
 * a line in the file.
 */
export function blamingEnvironment<T>({ layers }: Origin, keys: string[], read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SpecError) || !isFromEnvironment(error.position)) throw error;
    const variables = keys.filter((key) => layers[0]?.has(key)).map(variableFor);
    throw new UserError(`${variables.join(", ")}: ${error.reason}`);
  }
}

function variableFor(key: string): string {
  return `WEBHOOKSD_${key.toUpperCase().replaceAll("-", "_")}`;
}
