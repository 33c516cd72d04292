import { MOST_LISTED } from "../../tap/aggregate.ts";
import { noChanges } from "../../tap/compare.ts";
import { noTests } from "../../tap/results.ts";
import type { SuiteTally, Tally } from "../store/test-reports.ts";
import type { StoredTest } from "../store/tests.ts";

export function emptyTally(): Tally {
  return { tests: noTests(), changes: noChanges(), flaky: 0, todoPassed: 0, suiteCount: 0 };
}

/** Counts a report's top-level tests as they come, and keeps the counts of its first suites. */
export class Tallies {
  readonly whole = emptyTally();
  readonly #failed: SuiteTally[] = [];
  readonly #others: SuiteTally[] = [];
  #suite: SuiteTally | undefined;

  add({ suite, status, change, flaky, todoPassed }: StoredTest): void {
    this.whole.changes[change]++;
    if (status === null) return;
    if (this.#suite?.name !== suite) {
      this.#endSuite();
      this.#suite = { name: suite, ...noTests(), flaky: 0 };
      this.whole.suiteCount++;
    }
    this.#suite[status]++;
    this.#suite.flaky += flaky;
    this.whole.tests[status]++;
    this.whole.flaky += flaky;
    this.whole.todoPassed += todoPassed;
  }

  /** The counts of up to `MOST_LISTED` suites, those with failures first. */
  suites(): SuiteTally[] {
    this.#endSuite();
    return [...this.#failed, ...this.#others].slice(0, MOST_LISTED);
  }

  #endSuite(): void {
    const list = this.#suite?.fail ? this.#failed : this.#others;
    if (this.#suite && list.length < MOST_LISTED) list.push(this.#suite);
    this.#suite = undefined;
  }
}
