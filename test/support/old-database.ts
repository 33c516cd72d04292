import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { onTestFinished } from "vitest";
import { MIGRATIONS } from "../../src/server/store/migrations/index.ts";
import { openStore } from "../../src/server/store/store.ts";
import { scratch } from "./scratch.ts";

/** A database as it was after this many migrations. `migrate` closes it and opens it as today's store. */
export function oldDatabase(version) {
  const path = join(scratch(), "old.db");
  const old = new Sqlite(path);
  old.exec(`${MIGRATIONS.slice(0, version).join("")} PRAGMA user_version = ${version};`);
  return {
    /** Fills the required columns that `fields` leaves out. */
    insert(table, fields) {
      const required = old
        .pragma(`table_info(${table})`)
        .filter((column) => column.notnull && !column.dflt_value);
      const row = { ...Object.fromEntries(required.map(({ name }) => [name, 0])), ...fields };
      const names = Object.keys(row);
      old.prepare(`INSERT INTO ${table} (${names}) VALUES (${names.map((name) => `:${name}`)})`).run(row);
    },
    migrate() {
      old.close();
      const store = openStore(path);
      onTestFinished(() => store.close());
      return store;
    },
  };
}
