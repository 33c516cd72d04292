import { dirname, resolve } from "node:path";
import { type Entry, type Position, SpecError } from "../lib/spec/document.ts";
import { type Entries, Scope } from "../lib/spec/scope.ts";
import { UserError } from "../lib/system/errors.ts";
import type { Folders } from "./formats.ts";

/** Where the keys of the top level, or of one section, come from. */
export interface Origin {
  /** What is written, the strongest first: the environment, then the file. */
  layers: Entries[];
  /** The same without the secrets, so that no `%{key}` can copy one. */
  scope: Scope;
  /** Where to report a missing key. */
  start: Position;
  home: string;
  /** Collects the files that secrets are read from. */
  privatePaths: string[];
}

/** The line of an entry that is not in the file. */
const FROM_ENVIRONMENT = 0;

export function scopeWithout(secrets: string[], file: string, layers: Entries[], outer?: Scope): Scope {
  const open = layers.map((layer) => new Map([...layer].filter(([key]) => !secrets.includes(key))));
  return new Scope(file, open, outer ?? new Map());
}

/** The entries that `WEBHOOKSD_KEY` variables stand for. An empty one is unset, as container tools leave it. */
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

/** Has the errors of `read` name the variable, where the value came from one. */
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
