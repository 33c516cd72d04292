import type { Testing } from "../../build/testing.ts";
import type { Failure } from "../../build/types.ts";
import type { Warning } from "../../build/warnings.ts";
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
  /** Null if the build ended before its tests were looked for. */
  testing: Testing | null;
  warnings: Warning[];
  /** How many tests had both outcomes, with `check-retries`. */
  flaky: number;
  /** The first cause of a failure, and its line in `log`. */
  failure?: Failure | undefined;
  /** File names in `DIR/ARCH/`. */
  packages: string[];
  durationMs: number;
  /** Null if no build started. */
  log: string | null;
  /** Present if nothing has changed since its last build, whose result this is. */
  unchanged?: true;
  /** The work folder that `--keep` left in place. */
  workFolder?: string;
  /** With `--reproduce`: the files that differ between the two builds. */
  differences?: string[];
}

export type Subject = Pick<Result, "recipe" | "version" | "arch"> & {
  /** Tells apart the builds of a recipe of the base. */
  label?: string | undefined;
};

/** Shows the progress and the results of `webhooksd build`. */
export interface Reporter {
  note(text: string): void;
  phase(subject: Subject, name: string): void;
  output(chunk: Uint8Array | string): void;
  /** A build has ended, or could not start. A recipe of the base may be built again after it. */
  ended(result: Result, label?: string): Promise<void>;
  /** The one result of a recipe. `tapPath` is the TAP of the build's phases and tests. It is absent if no build started. */
  result(result: Result, tapPath?: string): Promise<void>;
  /** A build that was reported as passed was kept out of the index, and so counts as failed. */
  heldBack(result: Result): void;
  /** Called after a failure, with a way to open a shell in the build's sandbox. */
  offerShell(enter: () => Promise<void>): Promise<void>;
}
