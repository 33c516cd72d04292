import type { Database } from "./database.ts";

/** Who is signed in to the dashboard. */
export class SessionStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  open(digest: string, expiresAt: number): void {
    this.#database.transaction(() => {
      this.#database.run("DELETE FROM sessions WHERE expires_at <= :now", { now: Date.now() });
      this.#database.run("INSERT INTO sessions VALUES (:digest, :expiresAt)", { digest, expiresAt });
    });
  }

  isOpen(digest: string): boolean {
    const sql = "SELECT 1 FROM sessions WHERE digest = :digest AND expires_at > :now";
    return this.#database.get(sql, { digest, now: Date.now() }) !== undefined;
  }

  close(digest: string): void {
    this.#database.run("DELETE FROM sessions WHERE digest = :digest", { digest });
  }
}
