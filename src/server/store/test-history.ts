import type { Database, PageRequest } from "./database.ts";
import { BRANCH_GROUP } from "./runs.ts";

/** A recipe, or an uploaded suite, on one architecture. */
export interface SeriesName {
  repository: string;
  name: string;
  arch: string;
}

/** The repository of uploaded suites. No configured one can have this name. */
export const UPLOADED = "";

export interface NewEntry {
  series: number;
  build: number | null;
  /** Null for an upload. */
  run: number | null;
  commit: string | null;
  report: number | null;
}

/** A step of a series: the branch came to stand on a build, or TAP was uploaded. */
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

  /** Its id. It is made if it is new. */
  series(series: SeriesName): number {
    const [known] = this.seriesOf(series);
    const insert = "INSERT INTO test_series (repository, name, arch) VALUES (:repository, :name, :arch)";
    return known ?? this.#database.run(insert, { ...series }).id;
  }

  /** Of every architecture, without `arch`. */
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

  /** A retried build stands in the history with its last results. */
  setTestReport(build: number, report: number): void {
    this.#database.run("UPDATE test_history SET sheet = :report WHERE build = :build", { build, report });
  }

  get(id: number): Entry | undefined {
    return this.#database.get(`${SELECT} WHERE id = :id`, { id });
  }

  latest(series: number): Entry | undefined {
    return this.#database.get(`${SELECT} WHERE series = :series ORDER BY id DESC LIMIT 1`, { series });
  }

  /** The first that has these results after the entry that they were compared with. */
  entryOf({ id, baseline }: { id: number; baseline: number | null }): Entry | undefined {
    return this.#database.get(`${SELECT} WHERE sheet = :id AND id > :after ORDER BY id LIMIT 1`, {
      id,
      after: baseline ?? 0,
    });
  }

  /** Those that ran tests, newest first. */
  tested(series: number, limit: number, before = NEWEST): TestedEntry[] {
    return this.#database.all(`${TESTED} AND id < :before ORDER BY id DESC LIMIT :limit`, {
      series,
      before,
      limit,
    });
  }

  /** The last that ran tests and is not another try of the same thing. */
  baselineFor(series: number, build: number | null, inputs: string | null): TestedEntry | undefined {
    return this.#database.get(
      `${TESTED} AND NOT EXISTS (
        SELECT 1 FROM test_sheets WHERE id = test_history.sheet AND (build = :build OR inputs = :inputs))
       ORDER BY id DESC LIMIT 1`,
      { series, build, inputs },
    );
  }

  /** Those whose build is still kept, newest first. Asks for one more than `limit`. */
  withBuilds(allSeries: number[], { limit, cursor = NEWEST }: PageRequest): Entry[] {
    const sql = `${SELECT} INDEXED BY test_history_by_series
      WHERE series = :series AND id < :cursor AND build IS NOT NULL ORDER BY id DESC LIMIT :limit + 1`;
    return allSeries
      .flatMap((series) => this.#database.all<Entry>(sql, { series, cursor, limit }))
      .sort((a, b) => b.id - a.id)
      .slice(0, limit + 1);
  }

  /** The first of the branch's runs, from run `from` on, that asked for the build. */
  firstRunWanting(build: number, from: number): { id: number; commit: string } | undefined {
    return this.#database.get(
      `SELECT id, commit_id AS "commit" FROM run_builds CROSS JOIN runs ON id = run
       WHERE build = :build AND run >= :from AND line = '${BRANCH_GROUP}' ORDER BY run LIMIT 1`,
      { build, from },
    );
  }
}
