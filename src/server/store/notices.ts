import type { Database } from "./database.ts";
import { BRANCH_GROUP } from "./runs.ts";

/** The last run of a branch that was examined for changes to notify. */
export interface Checkpoint {
  run: number;
  /**
   * When that run ended; a retried run ends again. Null if the branch was built before the database tracked notices:
   * its existing failures are then recorded without sending any.
   */
  finishedAt: number | null;
}

/** A recipe that was reported as broken or held back on one architecture, and has not recovered since. */
export interface Incident {
  kind: "broke" | "held-back";
  recipe: string;
  arch: string;
  version: string;
}

/** A feed entry that is not a build: a new upstream version, or a recipe that is held back. */
export interface Announcement {
  kind: "new-version" | "held-back";
  recipe: string;
  version: string;
  arch: string | null;
  maintainer: string;
  reason: string;
  pullRequestUrl: string | null;
}

export interface StoredAnnouncement extends Announcement {
  id: number;
  repository: string;
  updatedAt: number;
}

/** An announcement for which no notice has been posted yet. */
export interface PendingAnnouncement extends StoredAnnouncement {
  /**
   * `current`: the version is still upstream's newest, and the recipe is behind it. `superseded`: the recipe has caught
   * up or was deleted, or upstream has another version. `unconfirmed`: the recipe's version has changed, and its watch
   * has not run since.
   */
  relevance: "current" | "unconfirmed" | "superseded";
}

export const ANNOUNCEMENT_FIELDS = `id, kind, repository, recipe, version, arch, maintainer, reason,
  pull_request_url AS pullRequestUrl, updated_at AS updatedAt`;

/**
 * Tracks which changes have been notified. It does so even when no `%notice` is configured, so that a receiver that is
 * added later gets only new changes.
 */
export class NoticeStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  checkpoint(repository: string): Checkpoint | undefined {
    const sql = "SELECT run, finished_at AS finishedAt FROM notice_marks WHERE repository = :repository";
    return this.#database.get(sql, { repository });
  }

  setCheckpoint(repository: string, checkpoint: Checkpoint): void {
    const sql = "INSERT OR REPLACE INTO notice_marks VALUES (:repository, :run, :finishedAt)";
    this.#database.run(sql, { repository, ...checkpoint });
  }

  /** The branch's runs that have ended since the checkpoint, oldest first. */
  runsAfter(repository: string, checkpoint: Checkpoint = { run: 0, finishedAt: null }): number[] {
    return this.#database.column(
      `SELECT id FROM runs WHERE repository = :repository AND line = '${BRANCH_GROUP}' AND id >= :run
       AND trust = 'trusted'
       AND finished_at IS NOT NULL AND (id > :run OR finished_at IS NOT :finishedAt) ORDER BY id`,
      { repository, ...checkpoint },
    );
  }

  incidents(repository: string): Incident[] {
    const sql = "SELECT kind, recipe, arch, version FROM troubles WHERE repository = :repository";
    return this.#database.all(sql, { repository });
  }

  addIncident(repository: string, incident: Incident): void {
    const sql = "INSERT OR REPLACE INTO troubles VALUES (:repository, :recipe, :arch, :kind, :version)";
    this.#database.run(sql, { repository, ...incident });
  }

  removeIncident(repository: string, incident: Incident): void {
    this.#database.run(
      "DELETE FROM troubles WHERE repository = :repository AND recipe = :recipe AND arch = :arch AND kind = :kind",
      { repository, ...incident },
    );
  }

  /** The recipe's maintainer, from the branch's last build at which the recipe could be parsed. */
  lastMaintainer(repository: string, recipe: string): string {
    const [maintainer = ""] = this.#database.column<string>(
      `SELECT maintainer FROM builds WHERE recipe = :recipe AND +repository = :repository AND version != ''
       AND EXISTS (SELECT 1 FROM run_builds JOIN runs ON runs.id = run_builds.run WHERE build = builds.id AND line = '${BRANCH_GROUP}')
       ORDER BY id DESC LIMIT 1`,
      { repository, recipe },
    );
    return maintainer;
  }

  /** The upstream versions that are newer than their recipe's and have no announcement yet. */
  unannouncedVersions(repository: string): Pick<Announcement, "recipe" | "version" | "reason">[] {
    return this.#database.all(
      `SELECT recipe, upstream AS version, reason FROM watches INDEXED BY watches_outdated
       WHERE repository = :repository AND state = 'outdated'
       AND NOT EXISTS (SELECT 1 FROM news WHERE kind = 'new-version' AND repository = :repository
        AND recipe = watches.recipe AND version = watches.upstream)`,
      { repository },
    );
  }

  addAnnouncement(repository: string, item: Announcement, isNotified: boolean): void {
    this.#database.run(
      `INSERT INTO news VALUES (NULL, :kind, :repository, :recipe, :version, :arch, :maintainer, :reason,
        :pullRequestUrl, :told, :now)`,
      { ...item, repository, told: Number(isNotified), now: Date.now() },
    );
  }

  pendingAnnouncements(repository: string): PendingAnnouncement[] {
    return this.#database.all(
      `SELECT ${ANNOUNCEMENT_FIELDS}, ifnull((
        SELECT CASE WHEN state IS NULL THEN 'unconfirmed' WHEN state IN ('outdated', 'error') AND upstream = news.version THEN 'current' END
        FROM watches WHERE repository = :repository AND recipe = news.recipe), 'superseded') AS relevance
       FROM news WHERE repository = :repository AND NOT told ORDER BY id`,
      { repository },
    );
  }

  hasDueWatches(repository: string): boolean {
    const sql =
      "SELECT 1 FROM watches INDEXED BY watches_due WHERE repository = :repository AND requested > answered";
    return this.#database.get(sql, { repository }) !== undefined;
  }

  /** Also saves the item's reason and pull request, which a trial may have changed since it was announced. */
  markNotified(item: StoredAnnouncement): void {
    this.#database.run(
      `UPDATE news SET told = 1, reason = :reason, pull_request_url = :pullRequestUrl,
        updated_at = iif(reason = :reason, updated_at, :now) WHERE id = :id`,
      { ...item, now: Date.now() },
    );
  }
}
