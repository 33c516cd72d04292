import type { RebuildRequest } from "../../plan/rebuilds.ts";
import type { Database } from "./database.ts";

/** Each recipe's newest request for a rebuild on the branch. It stays, since it is a part of the recipe's key. */
export class RebuildStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  request(repository: string, recipe: string, tree: string): void {
    this.#database.run(
      `INSERT INTO rebuilds VALUES (:repository, :recipe, :tree, 1)
       ON CONFLICT DO UPDATE SET tree = :tree, serial = serial + 1`,
      { repository, recipe, tree },
    );
  }

  of(repository: string): RebuildRequest[] {
    const sql =
      "SELECT recipe, tree, CAST(serial AS TEXT) AS mark FROM rebuilds WHERE repository = :repository";
    return this.#database.all(sql, { repository });
  }
}
