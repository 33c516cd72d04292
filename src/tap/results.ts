export const TEST_STATUSES = ["pass", "fail", "skip", "todo"] as const;
export type TestStatus = (typeof TEST_STATUSES)[number];
export type TestCounts = Record<TestStatus, number>;

export function noTests(): TestCounts {
  return { pass: 0, fail: 0, skip: 0, todo: 0 };
}

export function hasTests({ pass, fail, skip, todo }: TestCounts): boolean {
  return pass + fail + skip + todo > 0;
}

/** A test as its suite reports it. */
export interface Point {
  /** Empty for an unnamed point. */
  name: string;
  status: TestStatus;
  /** As text: the reason for a SKIP or TODO, or what a failure printed. */
  diagnostics?: string | undefined;
  /** A TODO test that said `ok`. */
  todoPassed?: true | undefined;
  /** The test both passed and failed across retries. */
  flaky?: true | undefined;
  /**
   * Subtests are not included in test counts. Those past the size limit are replaced by one placeholder
   * point.
   */
  subtests?: Point[] | undefined;
}

/** Turns a failing point, and its failing subtests, into TODO. */
export function excused(point: Point): Point {
  if (point.status !== "fail") return point;
  return { ...point, status: "todo", ...(point.subtests && { subtests: point.subtests.map(excused) }) };
}

/** One of a package's own tests: a top-level point of one test program. */
export interface TestResult extends Point {
  /** The test program, TAP file or test runner that reported it. */
  suite: string;
}

/** What is known of a suite only once all of it is read. */
export interface SuiteEnd {
  /**
   * Why the suite fails regardless of its points, as a clause to follow its name: "planned 3 tests but ran
   * 2".
   */
  problem?: string;
  bailout?: true;
  /** Present if the suite skipped all its tests with `1..0`: the reason, which may be empty. */
  skipped?: string;
  /** The suite is skipped because its runner found no tests. */
  foundNone?: true;
  /** A clause about a test that its runner passed, although its output shows a failure. */
  doubt?: string;
}
