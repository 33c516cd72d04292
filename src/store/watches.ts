import type { Database } from "./database.ts";

export const WATCH_STATES = ["current", "outdated", "ahead", "error", "unwatched"] as const;

export interface WatchId {
  repository: string;
  recipe: string;
}

export interface WatchedRecipe {
  name: string;
  version: string;
  file: string;
  tree: string;
  hasWatch: boolean;
}

export interface WatchAnswer {
  upstream: string | null;
  state: (typeof WATCH_STATES)[number];
  reason: string;
}

export interface DueWatch extends WatchId {
  request: number;
  file: string;
  tree: string;
}

export type WatchStatus = WatchId & WatchAnswer & { version: string; checkedAt: number | null };

const THIS_WATCH = "repository = :repository AND recipe = :recipe";
const SELECT_ANSWERED = `SELECT repository, recipe, version, upstream, state, reason, checked_at AS checkedAt
  FROM watches WHERE state IS NOT NULL`;
const SELECT_DUE = "SELECT repository, recipe, requested AS request, file, tree FROM watches";

export class WatchStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Makes the table follow the branch. The watch of each recipe that changed becomes due. */
  follow(repository: string, recipes: WatchedRecipe[], unreadable: ReadonlySet<string>): void {
    const rows = this.#database.all<{ recipe: string; file: string; tree: string }>(
      "SELECT recipe, file, tree FROM watches WHERE repository = :repository",
      { repository },
    );
    const before = new Map(rows.map((row) => [row.recipe, row]));
    for (const recipe of recipes) {
      if (before.get(recipe.name)?.tree !== recipe.tree) this.#replace(repository, recipe);
      before.delete(recipe.name);
    }
    for (const { recipe, file } of before.values()) {
      if (!unreadable.has(file))
        this.#database.run(`DELETE FROM watches WHERE ${THIS_WATCH}`, { repository, recipe });
    }
  }

  keepOnly(repositories: string[]): void {
    const sql = "DELETE FROM watches WHERE repository NOT IN (SELECT value FROM json_each(:names))";
    this.#database.run(sql, { names: JSON.stringify(repositories) });
  }

  /** Returns how many watches the repository has. */
  requestAll(repository: string): number {
    const sql = "UPDATE watches SET requested = requested + 1 WHERE repository = :repository AND has_watch";
    return this.#database.run(sql, { repository }).changes;
  }

  due(): DueWatch[] {
    return this.#database.all(`${SELECT_DUE} WHERE requested > answered`);
  }

  ifDue({ repository, recipe }: WatchId): DueWatch | undefined {
    return this.#database.get(`${SELECT_DUE} WHERE ${THIS_WATCH} AND requested > answered`, {
      repository,
      recipe,
    });
  }

  /** An error keeps the last good upstream version. An answer about an older state of the recipe is dropped. */
  answer(watch: Omit<DueWatch, "file">, answer: WatchAnswer): void {
    this.#database.run(
      `UPDATE watches SET answered = :request, state = :state, reason = :reason, checked_at = :now,
        upstream = iif(:state = 'error', upstream, :upstream)
       WHERE ${THIS_WATCH} AND tree = :tree AND answered < :request AND requested >= :request`,
      { ...watch, ...answer, now: Date.now() },
    );
  }

  status(watch: WatchId): WatchStatus | undefined {
    return this.#database.get(`${SELECT_ANSWERED} AND ${THIS_WATCH}`, { ...watch });
  }

  /** By name. A watch is not listed until it has answered for the recipe's version. Asks for one more than `limit`. */
  list(query: { repository?: string | undefined; after: WatchId; limit: number }): WatchStatus[] {
    return this.#database.all(
      `${SELECT_ANSWERED} AND (:only IS NULL OR repository = :only) AND (repository, recipe) > (:repository, :recipe)
       ORDER BY repository, recipe LIMIT :limit`,
      { ...query.after, only: query.repository ?? null, limit: query.limit + 1 },
    );
  }

  #replace(repository: string, { name, version, file, tree, hasWatch }: WatchedRecipe): void {
    const watch = { repository, recipe: name, file, tree, hasWatch: Number(hasWatch), version };
    this.#database.run(
      `INSERT INTO watches (repository, recipe, file, tree, version, has_watch, requested)
       VALUES (:repository, :recipe, :file, :tree, :version, :hasWatch, 1)
       ON CONFLICT DO UPDATE SET file = :file, tree = :tree, has_watch = :hasWatch, requested = requested + 1,
        version = :version, state = iif(version = :version, nullif(state, 'unwatched'), NULL)`,
      watch,
    );
    if (hasWatch) return;
    this.#database.run(
      `UPDATE watches SET answered = requested, upstream = NULL, state = 'unwatched',
        reason = 'The recipe has no @watch block.', checked_at = NULL WHERE ${THIS_WATCH}`,
      watch,
    );
  }
}
