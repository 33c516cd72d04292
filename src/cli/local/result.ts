import type { Failure } from "../../build/types.ts";
import type { TestCounts } from "../../tap/results.ts";

/** One recipe on one architecture. `webhooksd build --json` prints a list of these. */
export interface Result {
  recipe: string;
  /** Null if the recipe could not be read. */
  version: string | null;
  release: string | null;
  arch: string;
  /** `skipped`: the recipe's `architectures` leaves this one out. */
  state: "passed" | "failed" | "error" | "blocked" | "skipped";
  reason: string;
  tests: TestCounts;
  /** How many tests had both outcomes, with `check-retries`. */
  flaky: number;
  /** What a failed build leads with, and its line in `log`. */
  failure?: Failure | undefined;
  /** File names in `DIR/ARCH/`. */
  packages: string[];
  durationMs: number;
  /** Null if no build started. */
  log: string | null;
  /** With `--keep`. */
  workFolder?: string;
  /** With `--reproduce`: the files that differ between the two builds. */
  differences?: string[];
}

export type Subject = Pick<Result, "recipe" | "version" | "arch">;

/** Is told how a run goes. */
export interface Reporter {
  note(text: string): void;
  phase(subject: Subject, name: string): void;
  output(chunk: Uint8Array | string): void;
  /** `tapPath` is the build's own document, if one started. */
  result(result: Result, tapPath?: string): Promise<void>;
  /** A result that was told as passed has since failed. */
  heldBack(result: Result): void;
  /** After a failure, if a sandbox was made. */
  offerShell(enter: () => Promise<void>): Promise<void>;
}
