import { SpecError } from "../lib/spec/document.ts";
import { hasCode, messageOf } from "../lib/system/errors.ts";
import type { Suites } from "../tap/aggregate.ts";
import type {
  BuildReport,
  CheckVerdict,
  Subpoint,
  SummaryReview,
  TestListener,
} from "../tap/build-report.ts";
import { noTests, TEST_STATUSES, type TestCounts } from "../tap/results.ts";
import { RecipeFault } from "./fault.ts";
import type { LogCopy } from "./log-copy.ts";
import { TESTING, type Testing } from "./testing.ts";
import type { PhaseResult } from "./types.ts";

/** The handle through which a running phase reports a skip, its TAP points or its tests. */
export interface Phase {
  skip(why: string): void;
  addPoints(points: Subpoint[]): void;
  /** For a phase that runs tests: says what its results are worth. */
  setTesting(testing: Testing): void;
  judgeTests(suites: Suites, examine: SummaryReview, onTest?: TestListener): Promise<CheckVerdict>;
  log: LogCopy;
}

export interface PhaseReporter {
  report: BuildReport;
  log: LogCopy;
  signal: AbortSignal;
  say(line: string): void;
  onPhase?: ((name: string) => void) | undefined;
}

/** Runs a build's phases, and records each one in the log, the TAP document and `results`. */
export class Phases {
  readonly results: PhaseResult[] = [];
  readonly tests: TestCounts = noTests();
  flaky = 0;
  readonly #testing = new Map<string, Testing>();
  readonly #reporter: PhaseReporter;

  constructor(reporter: PhaseReporter) {
    this.#reporter = reporter;
  }

  /** The best that can be said of the tests of any phase. */
  get testing(): Testing | null {
    const kinds = [...this.#testing.values()];
    return TESTING.find((kind) => kinds.includes(kind)) ?? null;
  }

  /** A phase fails by throwing. */
  async run<T>(name: string, work: (phase: Phase) => Promise<T>): Promise<T> {
    const { report, log, signal, say, onPhase } = this.#reporter;
    const started = performance.now();
    const elapsed = (): number => Math.round(performance.now() - started);
    const result: PhaseResult = { name, state: "passed", durationMs: 0 };
    const points: Subpoint[] = [];
    let isReported = false;
    const phase: Phase = {
      log,
      skip(why) {
        Object.assign(result, { state: "skipped", note: why });
        say(why);
      },
      addPoints: (more) => points.push(...more),
      setTesting: (testing) => this.#testing.set(name, testing),
      judgeTests: async (suites, examine, onTest) => {
        isReported = true;
        const verdict = await report.addCheckPhase({ name, durationMs: elapsed() }, suites, examine, onTest);
        for (const status of TEST_STATUSES) this.tests[status] += verdict.counts[status];
        this.flaky += verdict.flaky;
        return verdict;
      },
    };
    try {
      onPhase?.(name);
      say(`==> ${name}`);
      signal.throwIfAborted();
      const value = await work(phase);
      signal.throwIfAborted();
      return value;
    } catch (error) {
      // After an abort, report the abort's reason (a time limit, say), not the error that it made the step throw.
      const cause = signal.aborted ? signal.reason : error;
      Object.assign(result, { state: "failed", note: verdictOf(cause).reason });
      throw cause;
    } finally {
      result.durationMs = elapsed();
      this.results.push(result);
      if (!isReported) report.addPhase(result, points);
    }
  }
}

/** A build is `failed` only for an error known to be the recipe's fault. Any other is an `error`, which is retried. */
export function verdictOf(error: unknown): { state: "failed" | "error"; reason: string } {
  if (hasCode(error, "ENOSPC", "EDQUOT")) {
    return {
      state: "error",
      reason: `The disk is full (${messageOf(error)}): free some space and build again.`,
    };
  }
  const isRecipes = error instanceof RecipeFault || error instanceof SpecError;
  return { state: isRecipes ? "failed" : "error", reason: messageOf(error) };
}
