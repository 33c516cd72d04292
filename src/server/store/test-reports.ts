import type { Change } from "../../tap/compare.ts";
import type { TestCounts } from "../../tap/results.ts";
import type { Database } from "./database.ts";

export interface NewTestReport {
  series: number;
  build: number | null;
  attempt: number | null;
  /** What was tested, the same on every architecture: a recipe's git tree, or an upload's commit. */
  source: string | null;
  /**
   * Identifies all that went into the test run.
   * A test whose outcome differs between reports with equal `inputs` is flaky.
   */
  inputs: string | null;
  /** The history entry that the report is compared with. */
  baseline: number | null;
}

/** A report's totals. Subtests are not counted. */
export interface Tally {
  tests: TestCounts;
  changes: Record<Change, number>;
  flaky: number;
  todoPassed: number;
  suiteCount: number;
}

export interface SuiteTally extends TestCounts {
  name: string;
  flaky: number;
}

/** The tests of one attempt or one upload. */
export interface TestReport extends NewTestReport {
  id: number;
  /** The number of tests stored, including subtests and tests that disappeared. Their positions run from 1 to this. */
  size: number;
  tally: Tally;
}

const MOST_WITH_SAME_INPUTS = 10;

export class TestReportStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  open(report: NewTestReport): number {
    return this.#database.run(
      `INSERT INTO test_sheets (series, build, attempt, source, inputs, baseline)
       VALUES (:series, :build, :attempt, :source, :inputs, :baseline)`,
      { ...report },
    ).id;
  }

  finish(id: number, size: number, tally: Tally, suites: SuiteTally[]): void {
    this.#database.run(
      "UPDATE test_sheets SET size = :size, tally = :tally, suites = :suites WHERE id = :id",
      {
        id,
        size,
        tally: JSON.stringify(tally),
        suites: JSON.stringify(suites),
      },
    );
  }

  /**
   * Allows other reports to be compared with this one. The report of an attempt that was lost, or ran out of disk, is
   * never marked, since its failures say nothing about the tests.
   */
  markConclusive(id: number): void {
    this.#database.run("UPDATE test_sheets SET is_evidence = 1 WHERE id = :id", { id });
  }

  remove(id: number): void {
    this.#database.run("DELETE FROM test_sheets WHERE id = :id", { id });
  }

  /** Removes the reports that a crash left half written. Call it only while no report is being written. */
  removeUnfinished(): void {
    this.#database.run("DELETE FROM test_sheets WHERE tally IS NULL");
  }

  get(id: number): TestReport | undefined {
    return this.#first("id = :id", { id });
  }

  /** The report of a build's attempt. If the worker sent its tests twice, this is the later one. */
  ofAttempt({ id, attempt }: { id: number; attempt: number }): TestReport | undefined {
    return this.#first("build = :id AND attempt = :attempt ORDER BY id DESC", { id, attempt });
  }

  lastConclusiveOf(build: number): number | null {
    return this.#first("build = :build AND is_evidence ORDER BY attempt DESC", { build })?.id ?? null;
  }

  suites(id: number): SuiteTally[] {
    const [suites] = this.#database.column<string>("SELECT suites FROM test_sheets WHERE id = :id", { id });
    return JSON.parse(suites ?? "[]");
  }

  /** The ids of the latest conclusive reports that have the same source and inputs, for detecting flaky tests. */
  withSameInputs({ series, source, inputs }: Pick<NewTestReport, "series" | "source" | "inputs">): number[] {
    return this.#database.column(
      `SELECT id FROM test_sheets WHERE series = :series AND source = :source AND is_evidence AND inputs = :inputs
       ORDER BY id DESC LIMIT ${MOST_WITH_SAME_INPUTS}`,
      { series, source, inputs },
    );
  }

  /** For each other architecture, its report of the same source: that of the same run, or else the latest. */
  onOtherArchitectures({ series, source, build }: TestReport): number[] {
    const sameSource = `SELECT max(report.id) FROM test_sheets report
      WHERE report.series = other.id AND report.source = :source AND report.is_evidence`;
    const testReports = this.#database.column<number | null>(
      `SELECT ifnull(
        (${sameSource} AND :build IS NOT NULL
         AND (SELECT run FROM builds WHERE id = report.build) = (SELECT run FROM builds WHERE id = :build)),
        (${sameSource}))
       FROM test_series own JOIN test_series other USING (repository, name)
       WHERE own.id = :series AND other.id != :series`,
      { series, source, build },
    );
    return testReports.filter((report) => report !== null);
  }

  #first(condition: string, parameters: Record<string, unknown>): TestReport | undefined {
    const row = this.#database.get<Omit<TestReport, "tally"> & { tally: string }>(
      `SELECT id, series, build, attempt, source, inputs, baseline, size, tally FROM test_sheets
       WHERE tally IS NOT NULL AND ${condition} LIMIT 1`,
      parameters,
    );
    return row && { ...row, tally: JSON.parse(row.tally) };
  }
}
