import { setImmediate as letOthersRun } from "node:timers/promises";
import { SYNTHETIC_TEST_NAME } from "../../tap/aggregate.ts";
import { changeOf, stableName } from "../../tap/compare.ts";
import { isMesonSuite } from "../../tap/meson-names.ts";
import type { Point, TestResult, TestStatus } from "../../tap/results.ts";
import type { Store } from "../store/store.ts";
import type { SeriesName } from "../store/test-history.ts";
import type { NewTestReport, TestReport } from "../store/test-reports.ts";
import type { StoredTest, TestKey } from "../store/tests.ts";
import { hashOf } from "./identity.ts";
import { MesonKeys } from "./meson-keys.ts";
import { originFinder } from "./origins.ts";
import { findTests, POINTS_PER_TURN, rangesOf } from "./ranges.ts";
import { Tallies } from "./tallies.ts";

export type TestReportSubject = SeriesName & Omit<NewTestReport, "series" | "baseline">;
export type AddTest = (test: TestResult) => Promise<void>;

/**
 * Stores the tests that `produce` adds, and compares each with the series' baseline and with earlier reports of the
 * same inputs. Only one batch is in memory at a time. No report is made if there are no tests, and nothing is kept if
 * `produce` throws.
 */
export async function writeTestReport<Result>(
  store: Store,
  subject: TestReportSubject,
  produce: (add: AddTest) => Promise<Result>,
): Promise<{ report: TestReport | undefined; result: Result }> {
  let writer: TestReportWriter | undefined;
  try {
    const result = await produce((test) => {
      writer ??= new TestReportWriter(store, subject);
      return writer.add(test);
    });
    return { report: await writer?.finish(), result };
  } catch (error) {
    await writer?.discard();
    throw error;
  }
}

const MOST_CHARACTERS_PER_TURN = 2 ** 21;
/** The most tests of a baseline that are held in memory, to be matched by Meson's other spellings. */
const MOST_MESON_TESTS = 50_000;

class TestReportWriter {
  readonly #store: Store;
  readonly #id: number;
  readonly #baseline: { report: TestReport; originOf(test: TestKey): number } | undefined;
  readonly #sameInputReports: number[];
  readonly #tallies = new Tallies();
  readonly #mesonKeys = new Map<string, MesonKeys>();
  #batch: TestResult[] = [];
  #waiting = { points: 0, characters: 0 };
  #size = 0;

  constructor(store: Store, { build, attempt, source, inputs, ...name }: TestReportSubject) {
    this.#store = store;
    const series = store.testHistory.series(name);
    const entry = store.testHistory.baselineFor(series, build, inputs);
    const report = entry && store.testReports.get(entry.report);
    this.#baseline = entry && report && { report, originOf: originFinder(store, entry) };
    this.#sameInputReports = store.testReports.withSameInputs({ series, source, inputs });
    this.#id = store.testReports.open({
      series,
      build,
      attempt,
      source,
      inputs,
      baseline: entry?.id ?? null,
    });
  }

  async add(test: TestResult): Promise<void> {
    if (isMesonSuite(test.suite) && !this.#mesonKeys.has(test.suite)) await this.#loadMesonKeys(test.suite);
    this.#batch.push(test);
    this.#countWaiting(test);
    const { points, characters } = this.#waiting;
    if (points < POINTS_PER_TURN && characters < MOST_CHARACTERS_PER_TURN) return;
    this.#flush();
    await letOthersRun();
  }

  async finish(): Promise<TestReport | undefined> {
    const { tests, testReports, transaction } = this.#store;
    this.#flush();
    const old = this.#baseline?.report;
    if (old) {
      for await (const range of rangesOf(old.size, POINTS_PER_TURN)) {
        transaction(() => {
          for (const test of tests.absentFrom(this.#id, old.id, range)) this.#writeDisappeared(old, test);
        });
      }
    }
    testReports.finish(this.#id, this.#size, this.#tallies.whole, this.#tallies.suites());
    return testReports.get(this.#id);
  }

  async discard(): Promise<void> {
    for await (const range of rangesOf(this.#size, POINTS_PER_TURN))
      this.#store.tests.remove(this.#id, range);
    this.#store.testReports.remove(this.#id);
  }

  async #loadMesonKeys(suite: string): Promise<void> {
    const old = this.#baseline?.report;
    const page = { after: 0, limit: MOST_MESON_TESTS };
    const tests = old ? await findTests(this.#store.tests, old, { suite, topLevel: true }, page) : [];
    this.#mesonKeys.set(suite, new MesonKeys(tests.filter(({ status }) => status !== null)));
  }

  #countWaiting({ name, diagnostics = "", subtests = [] }: Point): void {
    this.#waiting.points++;
    this.#waiting.characters += name.length + diagnostics.length;
    for (const subtest of subtests) this.#countWaiting(subtest);
  }

  #flush(): void {
    this.#store.transaction(() => {
      for (const test of this.#batch) this.#write(test, test.suite, hashOf(test.suite), null);
    });
    this.#batch = [];
    this.#waiting = { points: 0, characters: 0 };
  }

  #write(point: Point, suite: string, scope: number, parent: number | null): void {
    const { tests } = this.#store;
    const { name, status, subtests = [] } = point;
    const mesonKeys = parent === null ? this.#mesonKeys.get(suite) : undefined;
    const key = mesonKeys?.keyOf(stableName(name)) ?? stableName(name);
    const test = { scope, key, occurrence: tests.lastOccurrence(this.#id, scope, key) + 1 };
    const baseline = this.#baseline;
    const before = this.#inBaseline(test, status, mesonKeys?.programKeyOf(name));
    const change = changeOf(before?.status, status);
    const flaky = point.flaky || this.#hadOtherOutcome(test, point);
    const isNotable = status === "fail" || flaky || point.todoPassed || (baseline && change !== "none");
    const identity = hashOf(`${scope} ${test.occurrence} ${key}`);
    const position = ++this.#size;
    this.#keep({
      scope,
      key,
      occurrence: test.occurrence,
      position,
      parent,
      identity,
      suite,
      name,
      status,
      change,
      flaky: flaky ? 1 : 0,
      todoPassed: point.todoPassed ? 1 : 0,
      notable: isNotable ? 1 : 0,
      since: baseline && before && change === "still-failing" ? baseline.originOf(before.test) : null,
      subtests: subtests.length,
      diagnostics: point.diagnostics ?? null,
    });
    for (const subtest of subtests) this.#write(subtest, suite, identity, position);
  }

  /**
   * The baseline's test to compare with. If the baseline has only the whole program of a subtest, the subtest
   * continues the program's history where their statuses agree.
   */
  #inBaseline(
    test: TestKey,
    now: TestStatus,
    programKey: string | undefined,
  ): { test: TestKey; status: TestStatus } | undefined {
    const statusOf = (key: TestKey) =>
      this.#baseline && this.#store.tests.outcome(this.#baseline.report.id, key)?.status;
    const status = statusOf(test);
    if (status) return { test, status };
    const program = programKey === undefined ? undefined : { ...test, key: programKey, occurrence: 1 };
    return program && statusOf(program) === now ? { test: program, status: now } : undefined;
  }

  #hadOtherOutcome(test: TestKey, { status }: Point): boolean {
    if (status !== "pass" && status !== "fail") return false;
    return this.#sameInputReports.some((report) => {
      const outcome = this.#store.tests.outcome(report, test);
      return outcome?.flaky || outcome?.status === (status === "pass" ? "fail" : "pass");
    });
  }

  #writeDisappeared(old: TestReport, test: StoredTest): void {
    // The synthetic test only represented a test program that failed as a whole, so it does not count as disappeared.
    if (test.name === SYNTHETIC_TEST_NAME) return;
    if (test.parent === null && this.#mesonKeys.get(test.suite)?.isItemised(test.key)) return;
    const { tests } = this.#store;
    const oldParent = test.parent === null ? undefined : tests.at(old.id, test.parent);
    const parent = (oldParent && tests.outcome(this.#id, oldParent)?.position) ?? null;
    if (parent !== null) tests.countSubtest(this.#id, parent);
    this.#keep({
      ...test,
      ...{ position: ++this.#size, parent, status: null, change: "disappeared", notable: 1 },
      ...{ flaky: 0, todoPassed: 0, since: null, subtests: 0, diagnostics: null },
    });
  }

  #keep(test: StoredTest): void {
    this.#store.tests.add(this.#id, test);
    if (test.parent === null) this.#tallies.add(test);
  }
}
