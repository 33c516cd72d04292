import type { Change } from "../../tap/compare.ts";
import type { TestStatus } from "../../tap/results.ts";
import type { Database } from "./database.ts";

/** The key by which the same test is found in another report. */
export interface TestKey {
  /** The hash of the suite's name or, for a subtest, the parent's identity. */
  scope: number;
  /** The test's name, without the parts that differ from run to run. */
  key: string;
  /** Tells apart tests with the same scope and key: 1 for the first that ran, 2 for the second, and so on. */
  occurrence: number;
}

export interface Outcome {
  position: number;
  /** Null if it disappeared. */
  status: TestStatus | null;
  flaky: 0 | 1;
  /** The history entry at which a failure began; null if it began in this report. */
  since: number | null;
  todoPassed: 0 | 1;
}

export interface StoredTest extends TestKey, Outcome {
  /** The position of the test that it is a subtest of. */
  parent: number | null;
  identity: number;
  suite: string;
  name: string;
  change: Change;
  /**
   * Whether the test fails, is flaky, passes although marked TODO, or differs from the baseline.
   * Such tests have an SQL index.
   */
  notable: 0 | 1;
  subtests: number;
  diagnostics: string | null;
}

export interface TestFilter {
  statuses?: TestStatus[] | undefined;
  changes?: Change[] | undefined;
  flaky?: boolean | undefined;
  todoPassed?: boolean | undefined;
  notable?: boolean | undefined;
  suite?: string | undefined;
  identity?: number | undefined;
  /** Part of the name or suite. */
  text?: string | undefined;
  /** The identity of the test whose subtests are wanted. */
  parent?: number | undefined;
  topLevel?: true | undefined;
  /** Keeps only the tests that are not notable in any of these reports. */
  steadyIn?: number[] | undefined;
}

/** The tests of a report whose position is greater than `after` and at most `until`. */
export interface Range {
  after: number;
  until: number;
}

const OUTCOME = "position, status, flaky, since, todo_passed AS todoPassed";
const COLUMNS = `${OUTCOME}, parent, scope, key, occurrence, identity, change, notable, subtests, suite,
  ifnull(name, key) AS name, diagnostics`;
const IN_RANGE = "sheet = :report AND position > :after AND position <= :until";
const SAME_TEST = `SELECT 1 FROM test_points same INDEXED BY test_points_by_key
  WHERE same.scope = test.scope AND same.key = test.key AND same.occurrence = test.occurrence`;

const CONDITIONS: Record<keyof TestFilter, string> = {
  statuses: "instr(:statuses, status)",
  changes: "instr(:changes, change)",
  flaky: "flaky = :flaky",
  todoPassed: "todo_passed = :todoPassed",
  notable: "notable = :notable",
  suite: "suite = :suite",
  identity: "identity = :identity",
  text: "(instr(lower(ifnull(name, key)), lower(:text)) OR instr(lower(suite), lower(:text)))",
  parent: "scope = :parent",
  topLevel: "parent IS NULL",
  steadyIn: `NOT EXISTS (${SAME_TEST} AND same.sheet IN (SELECT value FROM json_each(:steadyIn)) AND same.notable)`,
};

/**
 * The individual tests of every report. A scan takes a range of positions, so that its caller can yield to the event
 * loop between ranges.
 */
export class TestStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add(report: number, test: StoredTest): void {
    this.#database.run(
      `INSERT INTO test_points VALUES (:report, :position, :parent, :scope, :key, :occurrence, :identity, :status,
       :change, :flaky, :todoPassed, :notable, :since, :subtests, :suite, nullif(:name, :key), :diagnostics)`,
      { report, ...test },
    );
  }

  countSubtest(report: number, position: number): void {
    this.#database.run(
      "UPDATE test_points SET subtests = subtests + 1 WHERE sheet = :report AND position = :position",
      { report, position },
    );
  }

  lastOccurrence(report: number, scope: number, key: string): number {
    const [last] = this.#database.column<number | null>(
      "SELECT max(occurrence) FROM test_points WHERE sheet = :report AND scope = :scope AND key = :key",
      { report, scope, key },
    );
    return last ?? 0;
  }

  outcome(report: number, { scope, key, occurrence }: TestKey): Outcome | undefined {
    return this.#database.get(
      `SELECT ${OUTCOME} FROM test_points INDEXED BY test_points_by_key
       WHERE sheet = :report AND scope = :scope AND key = :key AND occurrence = :occurrence`,
      { report, scope, key, occurrence },
    );
  }

  /** One test's status in each of `reports`, or null where it did not run. */
  statusesIn(
    reports: number[],
    { scope, key, occurrence }: TestKey,
  ): ({ status: TestStatus; flaky: boolean } | null)[] {
    const rows = this.#database.all<Pick<Outcome, "status" | "flaky">>(
      `SELECT status, flaky FROM json_each(:reports) wanted LEFT JOIN test_points test INDEXED BY test_points_by_key
       ON sheet = wanted.value AND scope = :scope AND test.key = :key AND occurrence = :occurrence ORDER BY wanted.key`,
      { reports: JSON.stringify(reports), scope, key, occurrence },
    );
    return rows.map(({ status, flaky }) => status && { status, flaky: flaky === 1 });
  }

  at(report: number, position: number): StoredTest | undefined {
    return this.#database.get(
      `SELECT ${COLUMNS} FROM test_points WHERE sheet = :report AND position = :position`,
      { report, position },
    );
  }

  firstFailure(report: number): StoredTest | undefined {
    const everywhere = { after: 0, until: Number.MAX_SAFE_INTEGER };
    return this.matching(report, everywhere, { statuses: ["fail"], notable: true, topLevel: true }, 1)[0];
  }

  matching(report: number, range: Range, filter: TestFilter, limit: number): StoredTest[] {
    const given = Object.entries(filter).filter(([, value]) => value !== undefined);
    const conditions = given.map(([name]) => `AND ${CONDITIONS[name as keyof TestFilter]}`);
    const values = given.map(([name, value]) => [
      name,
      Array.isArray(value) ? JSON.stringify(value) : typeof value === "boolean" ? Number(value) : value,
    ]);
    const source = filter.notable ? "INDEXED BY test_points_notable WHERE notable AND" : "WHERE";
    return this.#database.all(
      `SELECT ${COLUMNS} FROM test_points test ${source} ${IN_RANGE} ${conditions.join(" ")}
       ORDER BY position LIMIT :limit`,
      { ...Object.fromEntries(values), ...range, report, limit },
    );
  }

  /** The tests that ran in this range of `report`, and did not run in `other`. */
  absentFrom(other: number, report: number, range: Range): StoredTest[] {
    return this.#database.all(
      `SELECT ${COLUMNS} FROM test_points test WHERE ${IN_RANGE} AND status IS NOT NULL
       AND NOT EXISTS (${SAME_TEST} AND same.sheet = :other AND same.status IS NOT NULL) ORDER BY position`,
      { ...range, report, other },
    );
  }

  remove(report: number, range: Range): void {
    this.#database.run(`DELETE FROM test_points WHERE ${IN_RANGE}`, { ...range, report });
  }
}
