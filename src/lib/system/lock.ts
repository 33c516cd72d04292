import { createRequire } from "node:module";
import type Sqlite from "better-sqlite3";
import { hasCode } from "./errors.ts";

/**
 * Takes a lock that the kernel releases when the process ends, however it ends. Returns its release, or undefined
 * if another process holds it. Node has no flock; SQLite's lock on an empty database is the same thing.
 */
export function tryLock(path: string): (() => void) | undefined {
  // Loaded here, since most commands that import this never take a lock.
  const Database: typeof Sqlite = createRequire(import.meta.url)("better-sqlite3");
  const database = new Database(path, { timeout: 0 });
  try {
    database.pragma("journal_mode = MEMORY");
    database.exec("BEGIN EXCLUSIVE");
  } catch (error) {
    database.close();
    if (hasCode(error, "SQLITE_BUSY")) return undefined;
    throw error;
  }
  return () => database.close();
}
