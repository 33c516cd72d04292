import type { WatchedRecipe } from "../../plan/snapshot/recipe-reader.ts";
import type { Database } from "./database.ts";

export const WATCH_STATES = ["current", "outdated", "ahead", "error", "unwatched"] as const;

export interface WatchId {
  repository: string;
  recipe: string;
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

export interface WatchStatus extends WatchId, WatchAnswer {
  version: string;
  checkedAt: number | null;
  failingSince: number | null;
}

export interface OutdatedRecipe extends Omit<DueWatch, "request"> {
  upstream: string;
  checkedAt: number;
}

/**
 * A job for a worker: a due watch or, if `errand` holds its id, an upstream job.
 * `errand` is the name that workers know.
 */
export interface WatchJob extends WatchId {
  errand: number | null;
}

/**
 * A watch that keeps failing skips 1, 3, then 7 scheduled checks (the column `rests`),
 * but never waits longer than this.
 */
const LONGEST_BACK_OFF_MS = 48 * 3_600_000;
const REQUEST = "due_since = iif(requested > answered, due_since, :now), requested = requested + 1";

const THIS_WATCH = "repository = :repository AND recipe = :recipe";
const SELECT_ANSWERED = `SELECT repository, recipe, version, upstream, state, reason, checked_at AS checkedAt,
  failing_since AS failingSince FROM watches WHERE state IS NOT NULL`;
const SELECT_DUE = "SELECT repository, recipe, requested AS request, file, tree FROM watches";

export class WatchStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /**
   * Updates the watches to match the branch's recipes, and makes the watch of each changed recipe due. A recipe whose
   * file is `unreadable` keeps its watch.
   */
  follow(repository: string, recipes: WatchedRecipe[], unreadable: ReadonlySet<string>): void {
    const rows = this.#database.all<{ recipe: string; file: string; tree: string; host: string | null }>(
      "SELECT recipe, file, tree, host FROM watches WHERE repository = :repository",
      { repository },
    );
    const before = new Map(rows.map((row) => [row.recipe, row]));
    // If two files define the same recipe name, neither is built, and the last one is watched.
    for (const recipe of new Map(recipes.map((each) => [each.name, each])).values()) {
      const row = before.get(recipe.name);
      if (row?.tree !== recipe.tree || row.file !== recipe.file || row.host !== hostOf(recipe))
        this.#replace(repository, recipe);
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

  /** Makes one recipe's watch due, or all of the repository's. Returns how many watches that was. */
  request(repository: string, recipe?: string): number {
    const which = recipe === undefined ? "repository = :repository" : THIS_WATCH;
    const sql = `UPDATE watches SET ${REQUEST} WHERE ${which} AND host IS NOT NULL`;
    return this.#database.run(sql, { repository, recipe, now: Date.now() }).changes;
  }

  /**
   * Makes watches due for a scheduled check,
   * except those that are backing off after failures or were checked after `freshSince`.
   */
  requestScheduled(freshSince: number): void {
    const parameters = { freshSince, now: Date.now() };
    // A check that is dated in the future was made before the clock was set back, and is not fresh.
    const isCandidate =
      "host IS NOT NULL AND requested = answered AND (checked_at <= :freshSince OR checked_at > :now)";
    this.#database.transaction(() => {
      this.#database.run(
        `UPDATE watches SET ${REQUEST} WHERE ${isCandidate} AND (rests = 0 OR checked_at < :now - ${LONGEST_BACK_OFF_MS})`,
        parameters,
      );
      this.#database.run(`UPDATE watches SET rests = rests - 1 WHERE ${isCandidate}`, parameters);
    });
  }

  /**
   * For each upstream host, the `perHost` jobs that have waited longest. A running job is included until its result
   * arrives, which limits how many run against one host.
   */
  jobs(perHost: number): WatchJob[] {
    return this.#database.all(
      `SELECT repository, recipe, errand FROM (
        SELECT *, row_number() OVER (PARTITION BY host ORDER BY since, repository, recipe, errand) AS place FROM (
          SELECT repository, recipe, NULL AS errand, host, due_since AS since FROM watches INDEXED BY watches_due WHERE requested > answered
          UNION ALL SELECT repository, recipe, id, host, created_at FROM errands WHERE result IS NULL))
       WHERE place <= :perHost OR host = ''`,
      { perHost },
    );
  }

  /** The outdated recipes, except those that have changed since their watch last ran. */
  outdated(repository: string): OutdatedRecipe[] {
    return this.#database.all(
      `SELECT repository, recipe, file, tree, upstream, checked_at AS checkedAt FROM watches INDEXED BY watches_outdated
       WHERE repository = :repository AND state = 'outdated' AND judged_tree = tree`,
      { repository },
    );
  }

  has({ repository, recipe }: WatchId): boolean {
    return (
      this.#database.get(`SELECT 1 FROM watches WHERE ${THIS_WATCH}`, { repository, recipe }) !== undefined
    );
  }

  dueCount(): number {
    return this.#database.column<number>("SELECT count(*) FROM watches WHERE requested > answered")[0] ?? 0;
  }

  ifDue({ repository, recipe }: WatchId): DueWatch | undefined {
    return this.#database.get(`${SELECT_DUE} WHERE ${THIS_WATCH} AND requested > answered`, {
      repository,
      recipe,
    });
  }

  /**
   * Stores a watch's result. An error keeps the last upstream version that was found. A result is dropped if the recipe
   * has changed since the watch was requested.
   */
  answer(watch: Omit<DueWatch, "file">, answer: WatchAnswer): void {
    // If a power cut loses this write, the watch is still due and simply runs again.
    this.#database.withoutFsync(() => this.#answer(watch, answer));
  }

  #answer(watch: Omit<DueWatch, "file">, answer: WatchAnswer): void {
    this.#database.run(
      `UPDATE watches SET answered = :request, state = :state, reason = :reason, checked_at = :now,
        judged_tree = tree, due_since = :now, upstream = iif(:state = 'error', upstream, :upstream),
        failures = iif(:state = 'error', failures + 1, 0), rests = iif(:state = 'error', (1 << min(failures, 3)) - 1, 0),
        failing_since = iif(:state = 'error', ifnull(failing_since, :now), NULL)
       WHERE ${THIS_WATCH} AND tree = :tree AND answered < :request AND requested >= :request`,
      { ...watch, ...answer, now: Date.now() },
    );
  }

  status(watch: WatchId): WatchStatus | undefined {
    return this.#database.get(`${SELECT_ANSWERED} AND ${THIS_WATCH}`, { ...watch });
  }

  /**
   * Watches sorted by repository and recipe, without those that have no result yet for the recipe's current version.
   * Returns up to `limit + 1`, for paging.
   */
  list(query: { repository?: string | undefined; after: WatchId; limit: number }): WatchStatus[] {
    return this.#database.all(
      `${SELECT_ANSWERED} AND (:only IS NULL OR repository = :only) AND (repository, recipe) > (:repository, :recipe)
       ORDER BY repository, recipe LIMIT :limit`,
      { ...query.after, only: query.repository ?? null, limit: query.limit + 1 },
    );
  }

  #replace(repository: string, recipe: WatchedRecipe): void {
    const { name, version, file, tree, watch } = recipe;
    const row = { repository, recipe: name, file, tree, host: hostOf(recipe), version, now: Date.now() };
    this.#database.run(
      `INSERT INTO watches (repository, recipe, file, tree, version, host, requested, due_since)
       VALUES (:repository, :recipe, :file, :tree, :version, :host, 1, :now)
       ON CONFLICT DO UPDATE SET file = :file, tree = :tree, host = :host, ${REQUEST},
        version = :version, state = iif(version = :version, nullif(state, 'unwatched'), NULL)`,
      row,
    );
    if ("host" in watch) return;
    this.#database.run(
      `UPDATE watches SET answered = requested, upstream = NULL, state = 'unwatched', reason = :reason,
        checked_at = NULL, failures = 0, failing_since = NULL, rests = 0 WHERE ${THIS_WATCH}`,
      { ...row, ...watch },
    );
  }
}

function hostOf({ watch }: WatchedRecipe): string | null {
  return "host" in watch ? watch.host : null;
}
