import { hasCode } from "../../lib/system/errors.ts";
import type { Database } from "./database.ts";
import { BRANCH_GROUP } from "./runs.ts";

/**
 * A build or run, as a cursor into the list by end time. That list is newest first, so that a build is removed before
 * the builds that it depends on.
 */
export interface Ended {
  id: number;
  finishedAt: number;
}

const NEWEST_OF_GROUP = `NOT EXISTS (SELECT 1 FROM runs later
  WHERE later.repository = runs.repository AND later.line = runs.line AND later.id > runs.id
  AND (later.trust = 'trusted' OR later.line != '${BRANCH_GROUP}' OR runs.trust != 'trusted'))`;

/** Deletes old rows, except those that planning and publishing still need. */
export class RetentionStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  endedBefore(table: "builds" | "runs", { finishedAt, id }: Ended, limit: number): Ended[] {
    return this.#database.all(
      `SELECT id, finished_at AS finishedAt FROM ${table}
       WHERE finished_at IS NOT NULL AND (finished_at, id) < (:finishedAt, :id)
       ORDER BY finished_at DESC, id DESC LIMIT :limit`,
      { finishedAt, id, limit },
    );
  }

  /**
   * Whether a build is published, or belongs to a run that is unfinished, ended since `before`, is the branch's newest,
   * or is a recipe's current trial.
   */
  isInUse(build: number, before: number): boolean {
    const sql = `SELECT 1 FROM published WHERE build = :build UNION ALL
      SELECT 1 FROM run_builds JOIN runs ON runs.id = run WHERE build = :build AND (
        state IN ('running', 'held') OR finished_at >= :before OR runs.line = '${BRANCH_GROUP}' AND ${NEWEST_OF_GROUP}
        OR runs.id IN (SELECT run FROM trials))`;
    return this.#database.get(sql, { build, before }) !== undefined;
  }

  /**
   * Removes a build, unless another build has it as an input: the planner reads the inputs of every build that it may
   * reuse. Returns whether it was removed.
   */
  removeBuild(id: number): boolean {
    if (this.#database.get("SELECT 1 FROM build_inputs WHERE input = :id", { id })) return false;
    return this.#unlessReferredTo(() => {
      for (const report of this.#database.column<number>("SELECT id FROM test_sheets WHERE build = :id", {
        id,
      }))
        this.#discardTestReport(report);
      return this.#database.run("DELETE FROM builds WHERE id = :id", { id }).changes;
    });
  }

  removeRun(id: number): boolean {
    const sql = `DELETE FROM runs WHERE id = :id AND state != 'held' AND NOT (${NEWEST_OF_GROUP})
      AND NOT EXISTS (SELECT 1 FROM run_builds WHERE run = :id)`;
    return this.#unlessReferredTo(() => this.#database.run(sql, { id }).changes);
  }

  removeDeliveries(before: number, limit: number): number {
    return this.#database.run(
      `DELETE FROM deliveries WHERE id IN
        (SELECT id FROM deliveries WHERE received_at < :before AND state != 'pending' ORDER BY id LIMIT :limit)`,
      { before, limit },
    ).changes;
  }

  /** Removes old TAP uploads, except the newest of each suite and architecture. */
  removeUploads(before: number, limit: number): number {
    return this.#database.transaction(() => {
      const testReports = this.#database.column<number | null>(
        `DELETE FROM tap_uploads WHERE id IN (
          SELECT id FROM tap_uploads old WHERE created_at < :before
          AND EXISTS (SELECT 1 FROM tap_uploads WHERE suite = old.suite AND arch = old.arch AND id > old.id) LIMIT :limit)
         RETURNING sheet`,
        { before, limit },
      );
      for (const report of testReports) if (report !== null) this.#discardTestReport(report);
      return testReports.length;
    });
  }

  /** A discarded report has a size but no tally. One that is still being written has neither. */
  discardedTestReports(): number[] {
    return this.#database.column("SELECT id FROM test_sheets WHERE tally IS NULL AND size > 0");
  }

  /**
   * Removes up to `limit` tests of a discarded report, or the report itself once it has none. Returns how many tests
   * were removed.
   */
  shrinkTestReport(report: number, limit: number): number {
    const { changes } = this.#database.run(
      `DELETE FROM test_points WHERE sheet = :report AND position IN
        (SELECT position FROM test_points WHERE sheet = :report ORDER BY position LIMIT :limit)`,
      { report, limit },
    );
    if (changes === 0) this.#database.run("DELETE FROM test_sheets WHERE id = :report", { report });
    return changes;
  }

  /** Announcements of new versions are never removed, or the same version would be announced again. */
  removeAnnouncements(before: number, limit: number): number {
    return this.#database.run(
      `DELETE FROM news WHERE id IN
        (SELECT id FROM news WHERE updated_at < :before AND told AND kind != 'new-version' LIMIT :limit)`,
      { before, limit },
    ).changes;
  }

  needsArchive(sha256: string): boolean {
    return (
      this.#database.get("SELECT 1 FROM build_archives WHERE sha256 = :sha256", { sha256 }) !== undefined
    );
  }

  /**
   * Records the files below `repo/` that no index lists any more.
   * A file that was already recorded keeps its original time.
   */
  noteSuperseded(paths: string[], now: number): void {
    const parameters = { paths: JSON.stringify(paths), now };
    this.#database.transaction(() => {
      const named = "DELETE FROM superseded_files WHERE path NOT IN (SELECT value FROM json_each(:paths))";
      this.#database.run(named, parameters);
      this.#database.run(
        "INSERT OR IGNORE INTO superseded_files SELECT value, :now FROM json_each(:paths)",
        parameters,
      );
    });
  }

  supersededBefore(before: number): string[] {
    return this.#database.column("SELECT path FROM superseded_files WHERE since < :before", { before });
  }

  /**
   * Hides a report from every reader, and leaves its tests for `shrinkTestReport` to delete in batches. A cascading
   * delete of a large report would block the server.
   */
  #discardTestReport(report: number): void {
    for (const sql of [
      "UPDATE test_history SET sheet = NULL WHERE sheet = :report",
      "UPDATE test_sheets SET build = NULL, tally = NULL, is_evidence = 0, size = max(size, 1) WHERE id = :report",
    ])
      this.#database.run(sql, { report });
  }

  /**
   * Runs `remove`, and returns false if a foreign key forbids it. So any table can protect a row from retention by
   * referring to it without ON DELETE.
   */
  #unlessReferredTo(remove: () => number): boolean {
    try {
      return this.#database.transaction(remove) > 0;
    } catch (error) {
      if (hasCode(error, "SQLITE_CONSTRAINT_FOREIGNKEY")) return false;
      throw error;
    }
  }
}
