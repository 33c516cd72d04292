import type Sqlite from "better-sqlite3";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { isDamage, openSqlite } from "../../lib/system/sqlite.ts";
import { damageText, Integrity } from "./integrity.ts";
import { MIGRATIONS } from "./migrations/index.ts";

type Parameters = Record<string, unknown>;

export interface PageRequest {
  limit: number;
  /** The id of the previous page's last row. */
  cursor?: number | undefined;
}

/** SQLite with every commit on disk before it returns, and statements prepared once. */
export class Database {
  readonly integrity: Integrity;
  readonly #sqlite: Sqlite.Database;
  readonly #statements = new Map<string, Sqlite.Statement>();
  readonly #inTransaction: (work: () => unknown) => unknown;

  constructor(path: string) {
    this.integrity = new Integrity(path);
    this.#sqlite = openSqlite(path);
    try {
      this.#inTransaction = this.#sqlite.transaction((work: () => unknown) => work());
      this.#migrate(path);
    } catch (error) {
      this.#sqlite.close();
      throw explained(error, path);
    }
  }

  get<Row>(sql: string, parameters: Parameters = {}): Row | undefined {
    return this.integrity.guard(() => this.#prepare(sql).get(parameters)) as Row | undefined;
  }

  all<Row>(sql: string, parameters: Parameters = {}): Row[] {
    return this.integrity.guard(() => this.#prepare(sql).all(parameters)) as Row[];
  }

  /** The first column of every row. */
  column<Value>(sql: string, parameters: Parameters = {}): Value[] {
    return this.integrity.guard(() => this.#prepare(sql).pluck().all(parameters)) as Value[];
  }

  /** Runs a statement. An array of parameters is bound by position, which is much faster than binding by name. */
  run(sql: string, parameters: Parameters | unknown[] = {}): { changes: number; id: number } {
    const { changes, lastInsertRowid } = this.integrity.guard(() => this.#prepare(sql).run(parameters));
    return { changes, id: Number(lastInsertRowid) };
  }

  /**
   * One page of rows, highest id first. Each of `conditions` applies only if `query` has a value under its key. Returns
   * up to `limit + 1` rows, so that the caller can tell whether there is another page.
   */
  page<Row>(select: string, conditions: Record<string, string>, query: PageRequest): Row[] {
    const parameters: Parameters = { ...query };
    const applied = Object.entries({ ...conditions, cursor: "id < :cursor" })
      .filter(([name]) => parameters[name] !== undefined)
      .map(([, condition]) => `(${condition})`);
    return this.all(
      `${select} WHERE ${applied.join(" AND ") || "1"} ORDER BY id DESC LIMIT :limit + 1`,
      parameters,
    );
  }

  transaction<Result>(work: () => Result): Result {
    return this.integrity.guard(() => this.#inTransaction(work)) as Result;
  }

  /**
   * Runs `work` without waiting for the disk. A power cut may undo it until the next ordinary commit, so use this only
   * for a write that is redone if it is lost.
   */
  withoutFsync(work: () => void): void {
    this.#sqlite.exec("PRAGMA synchronous = NORMAL");
    try {
      work();
    } finally {
      this.#sqlite.exec("PRAGMA synchronous = FULL");
    }
  }

  close(): void {
    this.#sqlite.close();
  }

  #prepare(sql: string): Sqlite.Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#sqlite.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }

  #migrate(path: string): void {
    const version = knownVersion(this.#sqlite, path);
    this.#sqlite.pragma("journal_mode = WAL");
    this.#sqlite.pragma("synchronous = FULL");
    this.#sqlite.pragma("foreign_keys = ON");
    if (version === MIGRATIONS.length) return;
    this.transaction(() => {
      for (const migration of MIGRATIONS.slice(version)) this.#sqlite.exec(migration);
      this.#sqlite.pragma(`user_version = ${MIGRATIONS.length}`);
    });
  }
}

/**
 * Writes a consistent snapshot of the database to a new file.
 * A running server may go on writing, and nothing is migrated.
 */
export function copyDatabase(path: string, destination: string): void {
  readDatabase(path, (sqlite) => sqlite.prepare("VACUUM INTO ?").run(destination));
}

/** Opens a database for one look, without migrating it. */
export function readDatabase<Result>(path: string, read: (sqlite: Sqlite.Database) => Result): Result {
  const sqlite = openSqlite(path, { fileMustExist: true });
  try {
    knownVersion(sqlite, path);
    return read(sqlite);
  } catch (error) {
    throw explained(error, path);
  } finally {
    sqlite.close();
  }
}

function knownVersion(sqlite: Sqlite.Database, path: string): number {
  const version = Number(sqlite.pragma("user_version", { simple: true }));
  if (version <= MIGRATIONS.length) return version;
  throw new UserError(
    `${path} was written by a newer webhooksd (format ${version}; this one reads up to ${MIGRATIONS.length}). Upgrade webhooksd.`,
  );
}

function explained(error: unknown, path: string): unknown {
  return isDamage(error) ? new UserError(damageText(path, messageOf(error))) : error;
}
