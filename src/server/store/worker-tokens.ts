import type { Database } from "./database.ts";

export interface WorkerToken {
  name: string;
  /** Null for every architecture. */
  architectures: string[] | null;
  createdAt: number;
}

/** The tokens that were made for single workers. A token is random and long, so a plain hash guards it. */
export class WorkerTokenStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add(token: WorkerToken, hash: string): void {
    this.#database.run("INSERT INTO worker_tokens VALUES (:name, :hash, :architectures, :createdAt)", {
      ...token,
      hash,
      architectures: JSON.stringify(token.architectures),
    });
  }

  remove(name: string): void {
    this.#database.run("DELETE FROM worker_tokens WHERE name = :name", { name });
  }

  get(name: string): WorkerToken | undefined {
    return this.#select("WHERE name = :name", { name })[0];
  }

  withHash(hash: string): WorkerToken | undefined {
    return this.#select("WHERE hash = :hash", { hash })[0];
  }

  list(): WorkerToken[] {
    return this.#select("ORDER BY name", {});
  }

  #select(clause: string, parameters: Record<string, string>): WorkerToken[] {
    return this.#database
      .all<Omit<WorkerToken, "architectures"> & { architectures: string }>(
        `SELECT name, architectures, created_at AS createdAt FROM worker_tokens ${clause}`,
        parameters,
      )
      .map((row) => ({ ...row, architectures: JSON.parse(row.architectures) }));
  }
}
