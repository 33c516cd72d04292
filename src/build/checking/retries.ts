import { sha256 } from "../../lib/system/hash.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Summary } from "../../tap/aggregate.ts";
import { TestIdentifier } from "../../tap/compare.ts";
import type { Point } from "../../tap/results.ts";
import { briefly } from "../cause.ts";

/** The accumulated results of the failed attempts at a package's tests. */
export interface EarlierAttempts {
  count: number;
  passed: Set<string>;
  /** Maps the key of each failed test to the name of its suite. */
  failed: Map<string, string>;
  /**
   * For each suite that failed: how many passes a retry needs to show that it got past the failure, and whether
   * the suite broke as a whole (a crash, say) rather than in one test.
   */
  failedSuites: Map<string, { passes: number; broke: boolean }>;
}

export function noAttempts(): EarlierAttempts {
  return { count: 0, passed: new Set(), failed: new Map(), failedSuites: new Map() };
}

/** Compares one attempt's tests with the earlier attempts, to find flaky tests and failures that were not run again. */
export class RetryComparison {
  /** How many top-level tests have both passed and failed. */
  flaky = 0;
  readonly #earlier: EarlierAttempts;
  readonly #identifier = new TestIdentifier();
  readonly #outcomes = new Map<string, { suite: string; status: Point["status"] }>();
  /** Top-level passes by suite. Counted here because a Summary includes the placeholder test for a flaky program. */
  readonly #passes = new Map<string, number>();

  constructor(earlier: EarlierAttempts) {
    this.#earlier = earlier;
  }

  apply(suite: string, point: Point): Point {
    const marked = this.#mark(suite, suite, point);
    if (marked.flaky) this.flaky++;
    if (point.status === "pass") this.#passes.set(suite, (this.#passes.get(suite) ?? 0) + 1);
    return marked;
  }

  /**
   * Returns a fault if the retry did not run what had failed before. Such a retry proves nothing: a stamp file may
   * have made it skip the work.
   */
  rerunFaults(isItemised: boolean): string[] {
    const unproven = new Set<string>();
    const incomplete = new Set<string>();
    for (const [key, suite] of this.#earlier.failed) {
      const now = this.#outcomes.get(key)?.status;
      if (now === "skip" || (now === undefined && this.#passes.size === 0)) unproven.add(suite);
      else if (now === undefined) incomplete.add(suite);
    }
    for (const [name, { passes, broke }] of this.#earlier.failedSuites) {
      const now = isItemised ? (this.#passes.get(name) ?? 0) : 0;
      if ((broke || incomplete.has(name)) && now < passes) unproven.add(name);
    }
    const names = listInWords([...unproven].map(briefly));
    return unproven.size > 0 ? [`the retry did not run again what had failed in ${names}`] : [];
  }

  /** Records this attempt as a failed one. `isItemised` says that it reported tests, and not only an exit status. */
  addToEarlier({ suites }: Summary, isItemised: boolean): void {
    const { passed, failed, failedSuites } = this.#earlier;
    this.#earlier.count++;
    for (const [key, { suite, status }] of this.#outcomes) {
      if (status === "pass") passed.add(key);
      if (status === "fail") failed.set(key, suite);
    }
    // If every suite passed and only the exit status failed, any of the test programs may have caused it.
    const isUnexplained = suites.every(({ ok }) => ok);
    for (const { name, ok, pass, fail, problem } of isItemised ? suites : []) {
      if (ok && !(isUnexplained && pass > 0)) continue;
      const { passes = 1, broke = false } = failedSuites.get(name) ?? {};
      failedSuites.set(name, {
        passes: Math.max(passes, pass + Math.min(fail, 1)),
        broke: broke || isUnexplained || problem !== undefined,
      });
    }
  }

  #mark(suite: string, scope: string, point: Point): Point {
    const { key } = this.#identifier.identify({ suite: scope, name: point.name });
    const { status } = point;
    this.#outcomes.set(key, { suite, status });
    const subtests = point.subtests?.map((subtest) => this.#mark(suite, sha256(key), subtest));
    const marked = subtests ? { ...point, subtests } : point;
    if (status === "pass" && this.#earlier.failed.has(key))
      return { ...marked, flaky: true, diagnostics: "flaky: it failed in an earlier try" };
    return status === "fail" && this.#earlier.passed.has(key) ? { ...marked, flaky: true } : marked;
  }
}
