import { SpecError } from "../spec/document.ts";
import { hasCode, messageOf } from "../system/errors.ts";
import type { Suites } from "../tap/aggregate.ts";
import type { BuildReport, CheckVerdict, Subpoint } from "../tap/build-report.ts";
import type { TestCounts } from "../tap/results.ts";
import { RecipeFault } from "./fault.ts";
import type { PhaseResult } from "./types.ts";

/** What a phase says about itself, beside its result. */
export interface Phase {
  skip(why: string): void;
  addPoints(points: Subpoint[]): void;
  /** `fault` fails the phase whatever the suites say. */
  judgeTests(suites: Suites, fault: string | undefined): Promise<CheckVerdict>;
}

export interface PhaseAudience {
  report: BuildReport;
  signal: AbortSignal;
  say(line: string): void;
  onPhase?: ((name: string) => void) | undefined;
}

/** Runs phases, and tells the log, the TAP document and the outcome the same about each. */
export class Phases {
  readonly results: PhaseResult[] = [];
  tests: TestCounts = { pass: 0, fail: 0, skip: 0, todo: 0 };
  readonly #audience: PhaseAudience;

  constructor(audience: PhaseAudience) {
    this.#audience = audience;
  }

  /** A phase fails by throwing. */
  async run<T>(name: string, work: (phase: Phase) => Promise<T>): Promise<T> {
    const { report, signal, say, onPhase } = this.#audience;
    const started = performance.now();
    const elapsed = (): number => Math.round(performance.now() - started);
    const result: PhaseResult = { name, state: "passed", durationMs: 0 };
    const points: Subpoint[] = [];
    let isReported = false;
    const phase: Phase = {
      skip(why) {
        Object.assign(result, { state: "skipped", note: why });
        say(why);
      },
      addPoints: (more) => points.push(...more),
      judgeTests: async (suites, fault) => {
        isReported = true;
        const verdict = await report.addCheckPhase({ name, durationMs: elapsed(), fault }, suites);
        this.tests = verdict.counts;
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
      // Whatever an abort makes a step throw, its reason is the cause.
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

/** Only what is known to be the recipe's fault counts against it. */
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
