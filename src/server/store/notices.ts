import type { Database } from "./database.ts";
import { BRANCH_GROUP } from "./runs.ts";

export interface Mark {
  run: number;
  /** Null until a branch that is older than the record of notices has been looked at. */
  finishedAt: number | null;
}

export interface Trouble {
  kind: "broke" | "held-back";
  recipe: string;
  arch: string;
  version: string;
}

export interface NewsItem {
  kind: "new-version" | "held-back";
  recipe: string;
  version: string;
  arch: string | null;
  maintainer: string;
  reason: string;
  pullRequestUrl: string | null;
}

export interface StoredNews extends NewsItem {
  id: number;
  repository: string;
  updatedAt: number;
}

export interface UntoldNews extends StoredNews {
  /**
   * `overtaken`: the recipe has caught up or gone, or upstream has moved on.
   * `unsure`: the recipe's version has changed, and its watch has not answered since.
   */
  standing: "open" | "unsure" | "overtaken";
}

export const NEWS_FIELDS = `id, kind, repository, recipe, version, arch, maintainer, reason,
  pull_request_url AS pullRequestUrl, updated_at AS updatedAt`;

/** What people have been told. It is kept whether or not anyone listens, so a new listener hears only what is new. */
export class NoticeStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  mark(repository: string): Mark | undefined {
    const sql = "SELECT run, finished_at AS finishedAt FROM notice_marks WHERE repository = :repository";
    return this.#database.get(sql, { repository });
  }

  setMark(repository: string, mark: Mark): void {
    const sql = "INSERT OR REPLACE INTO notice_marks VALUES (:repository, :run, :finishedAt)";
    this.#database.run(sql, { repository, ...mark });
  }

  /** The branch's runs that have ended since the mark, oldest first. */
  runsAfter(repository: string, mark: Mark = { run: 0, finishedAt: null }): number[] {
    return this.#database.column(
      `SELECT id FROM runs WHERE repository = :repository AND line = '${BRANCH_GROUP}' AND id >= :run
       AND finished_at IS NOT NULL AND (id > :run OR finished_at IS NOT :finishedAt) ORDER BY id`,
      { repository, ...mark },
    );
  }

  troubles(repository: string): Trouble[] {
    const sql = "SELECT kind, recipe, arch, version FROM troubles WHERE repository = :repository";
    return this.#database.all(sql, { repository });
  }

  addTrouble(repository: string, trouble: Trouble): void {
    const sql = "INSERT OR REPLACE INTO troubles VALUES (:repository, :recipe, :arch, :kind, :version)";
    this.#database.run(sql, { repository, ...trouble });
  }

  removeTrouble(repository: string, trouble: Trouble): void {
    this.#database.run(
      "DELETE FROM troubles WHERE repository = :repository AND recipe = :recipe AND arch = :arch AND kind = :kind",
      { repository, ...trouble },
    );
  }

  /** The maintainer in the branch's last build of the recipe that could be read. */
  lastMaintainer(repository: string, recipe: string): string {
    const [maintainer = ""] = this.#database.column<string>(
      `SELECT maintainer FROM builds WHERE recipe = :recipe AND +repository = :repository AND version != ''
       AND EXISTS (SELECT 1 FROM run_builds JOIN runs ON runs.id = run_builds.run WHERE build = builds.id AND line = '${BRANCH_GROUP}')
       ORDER BY id DESC LIMIT 1`,
      { repository, recipe },
    );
    return maintainer;
  }

  /** Upstream versions above their recipe's that are not in the news yet. */
  unheardVersions(repository: string): Pick<NewsItem, "recipe" | "version" | "reason">[] {
    return this.#database.all(
      `SELECT recipe, upstream AS version, reason FROM watches INDEXED BY watches_outdated
       WHERE repository = :repository AND state = 'outdated'
       AND NOT EXISTS (SELECT 1 FROM news WHERE kind = 'new-version' AND repository = :repository
        AND recipe = watches.recipe AND version = watches.upstream)`,
      { repository },
    );
  }

  addNews(repository: string, item: NewsItem, told: boolean): void {
    this.#database.run(
      `INSERT INTO news VALUES (NULL, :kind, :repository, :recipe, :version, :arch, :maintainer, :reason,
        :pullRequestUrl, :told, :now)`,
      { ...item, repository, told: Number(told), now: Date.now() },
    );
  }

  untoldNews(repository: string): UntoldNews[] {
    return this.#database.all(
      `SELECT ${NEWS_FIELDS}, ifnull((
        SELECT CASE WHEN state IS NULL THEN 'unsure' WHEN state IN ('outdated', 'error') AND upstream = news.version THEN 'open' END
        FROM watches WHERE repository = :repository AND recipe = news.recipe), 'overtaken') AS standing
       FROM news WHERE repository = :repository AND NOT told ORDER BY id`,
      { repository },
    );
  }

  hasDueWatches(repository: string): boolean {
    const sql =
      "SELECT 1 FROM watches INDEXED BY watches_due WHERE repository = :repository AND requested > answered";
    return this.#database.get(sql, { repository }) !== undefined;
  }

  /** Keeps what was learnt while it waited. */
  setTold(item: StoredNews): void {
    this.#database.run(
      `UPDATE news SET told = 1, reason = :reason, pull_request_url = :pullRequestUrl,
        updated_at = iif(reason = :reason, updated_at, :now) WHERE id = :id`,
      { ...item, now: Date.now() },
    );
  }
}
