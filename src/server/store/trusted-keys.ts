import { stat } from "node:fs/promises";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import type { TrustedKey } from "../../repository/trusted-keys.ts";
import { type Database, readDatabase } from "./database.ts";

/** What a database says about the keys that belong with it. */
export interface KeyRecord {
  /** Empty in a database of the first release. */
  keys: TrustedKey[];
  hasPublished: boolean;
}

export class TrustedKeyStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add(keys: TrustedKey[]): void {
    this.#database.transaction(() => {
      for (const key of keys)
        this.#database.run("INSERT OR IGNORE INTO trusted_keys VALUES (:signingKey, :format, :digest)", {
          ...key,
        });
    });
  }
}

/** Reads a database of any release without migrating it. Undefined if it is missing, or has no tables. */
export async function readKeyRecord(path: string): Promise<KeyRecord | undefined> {
  // An empty file is not opened, since SQLite would delete the write-ahead log beside it.
  if (!(await stat(path).catch(undefinedIfAbsent))?.size) return undefined;
  return readDatabase(path, (sqlite) => {
    const tables = sqlite.prepare("SELECT name FROM sqlite_schema").pluck().all();
    if (!tables.includes("indexes")) return undefined;
    const sql = "SELECT signing_key AS signingKey, format, digest FROM trusted_keys";
    return {
      keys: tables.includes("trusted_keys") ? sqlite.prepare<[], TrustedKey>(sql).all() : [],
      hasPublished: sqlite.prepare("SELECT 1 FROM indexes WHERE commit_id != ''").get() !== undefined,
    };
  });
}
