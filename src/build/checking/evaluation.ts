import { count } from "../../lib/system/words.ts";
import { type Summary, SYNTHETIC_TEST_NAME, unexplainedSkip } from "../../tap/aggregate.ts";
import type { Findings } from "../../tap/build-report.ts";
import type { Point } from "../../tap/results.ts";
import { type Suite, suiteOf } from "../../tap/suite.ts";
import type { LogCopy } from "../log-copy.ts";
import { type Doubts, doubtsAbout } from "./doubts.ts";
import { whyExitIsUnexplained } from "./exit-status.ts";
import { Expectations } from "./expectations.ts";
import { type EarlierAttempts, RetryComparison } from "./retries.ts";
import { isItemised, suitesOf, type TestAttempt } from "./run.ts";

/**
 * Evaluates one attempt's test results in a single pass: applies the recipe's `expected-failures`, and marks tests
 * as flaky by comparing with the earlier attempts, if there were any.
 */
export class TestEvaluation {
  readonly expectations: Expectations;
  readonly comparison: RetryComparison | undefined;
  /** What speaks against a pass. It is set by `findings`. */
  doubts: Doubts | undefined;
  readonly #attempt: TestAttempt;
  readonly #log: LogCopy;
  readonly #failedAttempts: number;
  #isClean = true;

  constructor(
    attempt: TestAttempt,
    log: LogCopy,
    expected: string[],
    earlier: EarlierAttempts | undefined,
    unmatched?: Set<string>,
  ) {
    this.#attempt = attempt;
    this.#log = log;
    this.#failedAttempts = earlier?.count ?? 0;
    this.expectations = new Expectations(expected, unmatched);
    this.comparison = earlier && new RetryComparison(earlier);
  }

  async *suites(): AsyncGenerator<Suite> {
    const { run } = this.#attempt;
    // An exit status of 0 counts as a passed test only if nothing disproves it.
    const doubts = run?.exitCode === 0 && !isItemised(this.#attempt) ? this.#doubts(undefined) : undefined;
    if (doubts && (doubts.ranNothing || doubts.faults.length > 0)) return;
    for await (const suite of suitesOf(this.#attempt)) yield this.#adjusted(suite);
    const mayPass = this.#isClean && (run?.exitCode === 0 || this.expectations.failed > 0);
    if (!run || !mayPass || this.#failedAttempts === 0 || this.comparison?.flaky) return;
    // An earlier attempt failed though no single test was flaky. Add a placeholder test to record the flakiness.
    const diagnostics = "flaky: it broke or exited with a failure in an earlier try";
    yield suiteOf(run.name, [{ name: SYNTHETIC_TEST_NAME, status: "pass", flaky: true, diagnostics }]);
  }

  /** Faults and remarks that the test results alone do not show. Call this after `suites()` has been consumed. */
  async findings(summary: Summary): Promise<Findings> {
    const rerunFaults = this.#isClean ? (this.comparison?.rerunFaults(isItemised(this.#attempt)) ?? []) : [];
    this.doubts = this.#doubts(isItemised(this.#attempt) ? summary : undefined);
    const disproofs = this.#isClean ? (this.doubts?.faults ?? []).map(({ clause }) => clause) : [];
    const faults = [...(await this.#exitFault()), ...unexplainedSkip(summary), ...disproofs, ...rerunFaults];
    const silent = summary.suites.filter(({ skipped }) => skipped === "").length;
    const tries = this.#failedAttempts + 1;
    const passes = this.#isClean && faults.length === 0;
    const remarks = [
      ...(tries > 1
        ? [passes ? `flaky: passed only on try ${tries}` : `failed in each of ${tries} tries`]
        : []),
      ...this.expectations.remarks(),
      ...(passes && silent > 0 ? [`${count(silent, "test program")} ran no tests and gave no reason`] : []),
    ];
    return { faults, remarks };
  }

  #doubts(summary: Summary | undefined): Doubts | undefined {
    const { run } = this.#attempt;
    return run && doubtsAbout(run, { summary, hasExpectedFailures: this.expectations.failed > 0 });
  }

  async #exitFault(): Promise<string[]> {
    const { run } = this.#attempt;
    const { failed } = this.expectations;
    if (!run || run.exitCode === 0) return [];
    const exit = `${run.name} exited with status ${run.exitCode}`;
    // If the run reported no tests, its exit status is already a failed test, and is not reported twice.
    if (failed === 0 || !this.#isClean) return isItemised(this.#attempt) ? [exit] : [];
    const why = await whyExitIsUnexplained(this.#log, run, failed);
    return why === undefined ? [] : [`${exit}, ${why}`];
  }

  #adjusted({ name, read }: Suite): Suite {
    const adjust = (point: Point): Point => {
      const judged = this.expectations.apply(name, point);
      this.#isClean &&= judged.status !== "fail";
      return this.comparison?.apply(name, judged) ?? judged;
    };
    return {
      name,
      read: async (take) => {
        const end = await read((points) => take(points.map(adjust)));
        this.#isClean &&= end.problem === undefined;
        return end;
      },
    };
  }
}
