// The program that `Integrity.check` runs. It prints "ok", or the first damage in the database that it is given.
import { setPriority } from "node:os";
import { messageOf } from "../../lib/system/errors.ts";
import { isDamage, openSqlite } from "../../lib/system/sqlite.ts";

const LOWEST_PRIORITY = 19;

setPriority(LOWEST_PRIORITY);
try {
  const sqlite = openSqlite(process.argv[2] ?? "", { readonly: true });
  // A finding may follow a line that only names the database.
  console.log(String(sqlite.pragma("integrity_check(1)", { simple: true })).replace(/^\*\*\*.*\n/, ""));
} catch (error) {
  if (!isDamage(error)) throw error;
  console.log(messageOf(error));
}
