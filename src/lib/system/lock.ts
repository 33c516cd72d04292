import { hasCode } from "./errors.ts";
import { openSqlite } from "./sqlite.ts";

/**
 * Takes a lock that the kernel releases when the process ends, however it ends. Returns its release, or undefined
 * if another process holds it. Node has no flock; SQLite's lock on an empty database is the same thing.
 */
export function tryLock(path: string): (() => void) | undefined {
  const database = openSqlite(path, { timeout: 0 });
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
