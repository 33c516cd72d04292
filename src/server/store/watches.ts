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

/** A due watch, or an open upstream job. */
export interface WatchJob extends WatchId {
  errand: number | null;
}

/** A watch that keeps failing sits out 1, 3, then 7 turns of the schedule, but never longer than this. */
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

  /** Makes the table follow the branch. The watch of each recipe that changed becomes due. */
  follow(repository: string, recipes: WatchedRecipe[], unreadable: ReadonlySet<string>): void {
    const rows = this.#database.all<{ recipe: string; file: string; tree: string; host: string | null }>(
      "SELECT recipe, file, tree, host FROM watches WHERE repository = :repository",
      { repository },
    );
    const before = new Map(rows.map((row) => [row.recipe, row]));
    // Two files may claim one name. Neither is built, and the last one is watched.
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

  /** Makes one recipe's watch due, or all of the repository's. Returns how many there are. */
  request(repository: string, recipe?: string): number {
    const which = recipe === undefined ? "repository = :repository" : THIS_WATCH;
    const sql = `UPDATE watches SET ${REQUEST} WHERE ${which} AND host IS NOT NULL`;
    return this.#database.run(sql, { repository, recipe, now: Date.now() }).changes;
  }

  /** A turn of the schedule. It leaves out the watches that rest, and those checked after `freshSince`. */
  requestScheduled(freshSince: number): void {
    const parameters = { freshSince, now: Date.now() };
    const isCandidate = "host IS NOT NULL AND requested = answered AND checked_at <= :freshSince";
    this.#database.transaction(() => {
      this.#database.run(
        `UPDATE watches SET ${REQUEST} WHERE ${isCandidate} AND (rests = 0 OR checked_at < :now - ${LONGEST_BACK_OFF_MS})`,
        parameters,
      );
      this.#database.run(`UPDATE watches SET rests = rests - 1 WHERE ${isCandidate}`, parameters);
    });
  }

  /** For each host, the jobs that have waited longest. One that is under way stays among them until it has answered. */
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

  /** Only those whose verdict is about the recipe as it is now. */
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

  /** An error keeps the last good upstream version. An answer about an older state of the recipe is dropped. */
  answer(watch: Omit<DueWatch, "file">, answer: WatchAnswer): void {
    // Without its answer, a watch is still due.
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

  /** By name. A watch is not listed until it has answered for the recipe's version. Asks for one more than `limit`. */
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
