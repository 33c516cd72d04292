import type { Database } from "./database.ts";
import type { WatchId } from "./watches.ts";

export interface Trial extends WatchId {
  /** The upstream version that is tried. */
  version: string;
  /** The git tree of the recipe's folder on the branch, which the trial starts from. */
  tree: string;
  /**
   * A key of the other recipes that the trial builds or uses, as they were when it began. It shows whether they have
   * changed since.
   */
  scopeKey: string;
  triedAt: number;
  /** The upstream job that downloads the new version, while the trial waits for it. */
  download: number | null;
  /** Null until the first download of this version has ended. */
  run: number | null;
  /** The `finishedAt` of the last run whose results were proposed to the forge. */
  proposedAt: number | null;
  /** When proposing last failed. It is tried again after the watch's next check. */
  withheldAt: number | null;
  /** The outcome of proposing the version as a pull request, in a sentence. */
  proposal: string | null;
  pullRequest: number | null;
  pullRequestUrl: string | null;
  /** 1 if the last proposing left an open pull request with the trial's commit. */
  isPushed: 0 | 1;
}

export const UNPROPOSED = {
  proposedAt: null,
  withheldAt: null,
  proposal: null,
  pullRequest: null,
  pullRequestUrl: null,
  isPushed: 0,
} as const;

const SELECT = `SELECT repository, recipe, version, tree, scope_key AS scopeKey, tried_at AS triedAt, errand AS download, run,
  proposed_at AS proposedAt, withheld_at AS withheldAt, proposal,
  pull_request AS pullRequest, pull_request_url AS pullRequestUrl, is_pushed AS isPushed FROM trials`;
const THIS_TRIAL = "repository = :repository AND recipe = :recipe";

/** The newest trial of each outdated recipe. */
export class TrialStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  get({ repository, recipe }: WatchId): Trial | undefined {
    return this.#database.get(`${SELECT} WHERE ${THIS_TRIAL}`, { repository, recipe });
  }

  of(repository: string): Trial[] {
    return this.#database.all(`${SELECT} WHERE repository = :repository`, { repository });
  }

  save(trial: Trial): void {
    this.#database.run(
      `INSERT OR REPLACE INTO trials VALUES (:repository, :recipe, :version, :tree, :scopeKey, :triedAt, :download, :run,
        :proposedAt, :withheldAt, :proposal, :pullRequest, :pullRequestUrl, :isPushed)`,
      { ...trial },
    );
  }

  remove({ repository, recipe }: WatchId): void {
    this.#database.run(`DELETE FROM trials WHERE ${THIS_TRIAL}`, { repository, recipe });
  }

  keepOnly(repositories: string[]): void {
    const sql = "DELETE FROM trials WHERE repository NOT IN (SELECT value FROM json_each(:names))";
    this.#database.run(sql, { names: JSON.stringify(repositories) });
  }
}
