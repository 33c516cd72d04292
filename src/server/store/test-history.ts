import type { Database, PageRequest } from "./database.ts";
import { BRANCH_GROUP } from "./runs.ts";

/** Names a series: the test history of one recipe, or one uploaded suite, on one architecture. */
export interface SeriesName {
  repository: string;
  name: string;
  arch: string;
}

/** The `repository` of the series of uploaded suites. No configured repository can have this name. */
export const UPLOADED = "";

export interface NewEntry {
  series: number;
  build: number | null;
  /** Null for an upload. */
  run: number | null;
  commit: string | null;
  report: number | null;
}

/** One entry of a series: a build became the recipe's current one on the branch, or TAP was uploaded. */
export interface Entry extends NewEntry {
  id: number;
  createdAt: number;
}

export interface TestedEntry extends Entry {
  report: number;
}

const SELECT = `SELECT id, series, build, run, commit_id AS "commit", sheet AS report, created_at AS createdAt FROM test_history`;
const TESTED = `${SELECT} INDEXED BY test_history_tested WHERE series = :series AND sheet IS NOT NULL`;
const NEWEST = Number.MAX_SAFE_INTEGER;

export class TestHistoryStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Returns the id of a series, which is created if it does not exist. */
  series(series: SeriesName): number {
    const [known] = this.seriesOf(series);
    const insert = "INSERT INTO test_series (repository, name, arch) VALUES (:repository, :name, :arch)";
    return known ?? this.#database.run(insert, { ...series }).id;
  }

  /** The ids of the matching series: one for each architecture, unless `arch` is given. */
  seriesOf({ repository, name, arch }: Omit<SeriesName, "arch"> & { arch?: string | undefined }): number[] {
    return this.#database.column(
      "SELECT id FROM test_series WHERE repository = :repository AND name = :name AND arch = ifnull(:arch, arch)",
      { repository, name, arch: arch ?? null },
    );
  }

  add(entry: NewEntry): number {
    return this.#database.run(
      `INSERT INTO test_history (series, build, run, commit_id, sheet, created_at)
       VALUES (:series, :build, :run, :commit, :report, :now)`,
      { ...entry, now: Date.now() },
    ).id;
  }

  /** Points a build's entries at a new report, so that the history shows a retried build's latest results. */
  setTestReport(build: number, report: number): void {
    this.#database.run("UPDATE test_history SET sheet = :report WHERE build = :build", { build, report });
  }

  get(id: number): Entry | undefined {
    return this.#database.get(`${SELECT} WHERE id = :id`, { id });
  }

  latest(series: number): Entry | undefined {
    return this.#database.get(`${SELECT} WHERE series = :series ORDER BY id DESC LIMIT 1`, { series });
  }

  /**
   * The first entry that has this report and comes after the report's baseline.
   * A revert can give one report several entries.
   */
  entryOf({ id, baseline }: { id: number; baseline: number | null }): Entry | undefined {
    return this.#database.get(`${SELECT} WHERE sheet = :id AND id > :after ORDER BY id LIMIT 1`, {
      id,
      after: baseline ?? 0,
    });
  }

  /** The entries of a series that have a test report, newest first. */
  tested(series: number, limit: number, before = NEWEST): TestedEntry[] {
    return this.#database.all(`${TESTED} AND id < :before ORDER BY id DESC LIMIT :limit`, {
      series,
      before,
      limit,
    });
  }

  /**
   * The entry to compare a new report with: the latest that has a report from a different build and different inputs.
   */
  baselineFor(series: number, build: number | null, inputs: string | null): TestedEntry | undefined {
    return this.#database.get(
      `${TESTED} AND NOT EXISTS (
        SELECT 1 FROM test_sheets WHERE id = test_history.sheet AND (build = :build OR inputs = :inputs))
       ORDER BY id DESC LIMIT 1`,
      { series, build, inputs },
    );
  }

  /** The entries whose build has not been removed, newest first. Returns up to `limit + 1`, for paging. */
  withBuilds(allSeries: number[], { limit, cursor = NEWEST }: PageRequest): Entry[] {
    const sql = `${SELECT} INDEXED BY test_history_by_series
      WHERE series = :series AND id < :cursor AND build IS NOT NULL ORDER BY id DESC LIMIT :limit + 1`;
    return allSeries
      .flatMap((series) => this.#database.all<Entry>(sql, { series, cursor, limit }))
      .sort((a, b) => b.id - a.id)
      .slice(0, limit + 1);
  }

  /** The first of the branch's runs, from run `from` on, that includes the build. */
  firstRunWanting(build: number, from: number): { id: number; commit: string } | undefined {
    return this.#database.get(
      `SELECT id, commit_id AS "commit" FROM run_builds CROSS JOIN runs ON id = run
       WHERE build = :build AND run >= :from AND line = '${BRANCH_GROUP}' ORDER BY run LIMIT 1`,
      { build, from },
    );
  }
}
