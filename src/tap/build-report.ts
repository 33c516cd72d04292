import { appendFileSync, writeFileSync } from "node:fs";
import { appendFile } from "node:fs/promises";
import { messageOf } from "../lib/system/errors.ts";
import {
  aggregate,
  countsInWords,
  failuresInWords,
  type Listener,
  type Suites,
  type Summary,
  syntheticFailureFor,
} from "./aggregate.ts";
import { suitesAsTap, TAP_HEADER, TapLevel } from "./formats/tap.ts";
import {
  hasTests,
  noTests,
  type Point,
  type TestCounts,
  type TestResult,
  type TestStatus,
} from "./results.ts";

export interface Phase {
  name: string;
  state: "passed" | "failed" | "skipped";
  durationMs: number;
  note?: string;
}

/** A part of a phase, such as one package check. It is not one of the package's tests. */
export interface Subpoint {
  name: string;
  ok: boolean;
  skip?: string;
  todo?: string;
  diagnostics?: string;
}

/**
 * Remarks on a test run beyond the suites' own verdicts, as clauses for one sentence. Any fault fails the
 * check phase.
 */
export interface Findings {
  faults: string[];
  remarks: string[];
  /** Says how a passing run went, where its counts would mislead. */
  outcome?: string | undefined;
}
export type SummaryReview = (summary: Summary) => Findings | Promise<Findings>;
export type TestListener = (test: TestResult) => void;

/** Totals of the results that were written to the tests file. */
interface Written {
  counts: TestCounts;
  flaky: number;
  firstFailure?: TestResult;
}

export interface CheckVerdict extends Written {
  ok: boolean;
  /** One sentence, with the remarks. */
  reason: string;
  remarks: string[];
}

const PHASE_STATUS = { passed: "pass", failed: "fail", skipped: "skip" } as const;

/** Writes a build as it goes: one TAP document with a point per phase, and a line of JSON per test. */
export class BuildReport {
  readonly #tapPath: string;
  readonly #testsPath: string;
  readonly #phases = new TapLevel();

  constructor({ tapPath, testsPath }: { tapPath: string; testsPath: string }) {
    this.#tapPath = tapPath;
    this.#testsPath = testsPath;
    writeFileSync(tapPath, TAP_HEADER);
    writeFileSync(testsPath, "");
  }

  /** A failing subpoint fails the phase's point, whatever its state. */
  addPhase({ name, state, durationMs, note }: Phase, subpoints: Subpoint[] = []): void {
    const points = subpoints.map(pointOf);
    if (points.length > 0) {
      const level = this.#phases.subtest();
      this.#write(
        this.#phases.heading(name) + points.map((point) => level.point(point)).join("") + level.plan(),
      );
    }
    const status = points.some((point) => point.status === "fail") ? "fail" : PHASE_STATUS[state];
    this.#closePhase(name, status, durationMs, note);
  }

  /**
   * Reads the suites and writes them as one phase. `review` then sees the summary and may add faults or
   * remarks. A phase without tests or faults is a SKIP.
   */
  async addCheckPhase(
    { name, durationMs }: Pick<Phase, "name" | "durationMs">,
    suites: Suites,
    review: SummaryReview = () => ({ faults: [], remarks: [] }),
    onTest?: TestListener,
  ): Promise<CheckVerdict> {
    const level = this.#phases.subtest();
    const written: Written = { counts: noTests(), flaky: 0 };
    this.#write(this.#phases.heading(name));
    const asTap = suitesAsTap(level, (text) => this.#write(text));
    const summary = await aggregate(suites, asTap, this.#testsAsJson(written, onTest)).catch(
      (error: unknown) => {
        this.#closePhase(name, "fail", durationMs, `The results could not be read: ${messageOf(error)}`);
        throw error;
      },
    );
    const { faults, remarks, outcome: described } = await review(summary);
    const causes = [...failuresInWords(summary), ...faults];
    const ok = causes.length === 0;
    const ranTests = hasTests(written.counts);
    const outcome = ranTests ? (described ?? `Tests: ${countsInWords(written.counts)}`) : "No tests ran";
    const reason = `${[...(ok ? [outcome] : causes), ...remarks].join("; ").replace(/\.$/, "")}.`;
    this.#write(level.plan());
    this.#closePhase(name, !ok ? "fail" : ranTests ? "pass" : "skip", durationMs, reason);
    return { ok, ...written, reason, remarks };
  }

  /** Writes the closing plan (`1..N`). Without it, TAP readers treat the document as truncated. */
  async finish(): Promise<void> {
    await appendFile(this.#tapPath, this.#phases.plan());
  }

  #testsAsJson(written: Written, onTest: TestListener | undefined): Listener {
    const addPoints = (suite: string, points: Point[]): void => {
      const lines = points.map((point) => {
        onTest?.({ suite, ...point });
        written.counts[point.status]++;
        if (point.flaky) written.flaky++;
        if (point.status === "fail") written.firstFailure ??= { suite, ...point };
        return `${JSON.stringify({ suite, ...point } satisfies TestResult)}\n`;
      });
      appendFileSync(this.#testsPath, lines.join(""));
    };
    return {
      addPoints,
      endSuite(suite) {
        const synthetic = syntheticFailureFor(suite);
        if (synthetic) addPoints(suite.name, [synthetic]);
      },
    };
  }

  #closePhase(name: string, status: TestStatus, durationMs: number, note = ""): void {
    // The YAML must come straight after the point's line, before any comment.
    const point = this.#phases.point({ name, status, diagnostics: note });
    this.#write(point.replace("\n", `\n${this.#phases.duration(durationMs)}`));
  }

  #write(text: string): void {
    appendFileSync(this.#tapPath, text);
  }
}

function pointOf({ name, ok, skip, todo, diagnostics }: Subpoint): Point {
  const reason = skip ?? todo;
  if (reason === undefined) return { name, status: ok ? "pass" : "fail", diagnostics };
  const text = diagnostics ? `${reason}\n${diagnostics}` : reason;
  return {
    name,
    status: skip === undefined ? "todo" : "skip",
    diagnostics: text,
    todoPassed: ok || undefined,
  };
}
