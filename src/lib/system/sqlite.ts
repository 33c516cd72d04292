import { createRequire } from "node:module";
import type Sqlite from "better-sqlite3";
import { messageOf, UserError } from "./errors.ts";

/** Opens a database. The library is loaded only now, since most commands never open one. */
export function openSqlite(path: string, options?: Sqlite.Options): Sqlite.Database {
  const Database: typeof Sqlite = createRequire(import.meta.url)("better-sqlite3");
  try {
    return new Database(path, options);
  } catch (error) {
    if (!/bindings file|NODE_MODULE_VERSION|better_sqlite3\.node/.test(messageOf(error))) throw error;
    throw new UserError(
      "better-sqlite3 was not compiled for this Node.js. npm 12 skips its install script unless that is allowed: install webhooksd again, with --allow-scripts=better-sqlite3.",
    );
  }
}

/** Whether SQLite's error means that the file's contents are wrong, or that the disk cannot give them. */
export function isDamage(error: unknown): boolean {
  const code = error instanceof Error && "code" in error ? String(error.code) : "";
  return /^SQLITE_(CORRUPT|NOTADB|IOERR_(READ|CORRUPTFS))/.test(code);
}
