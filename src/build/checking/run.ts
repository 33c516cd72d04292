import { closeSync, fstatSync, openSync, writeSync } from "node:fs";
import { join, posix } from "node:path";
import { suiteFromExitStatus } from "../../tap/converters/exit-status.ts";
import type { Suite } from "../../tap/suite.ts";
import type { Phase } from "../phases.ts";
import { type BuildContext, type StepRun, startStep } from "../steps.ts";
import type { TestStep } from "../systems/types.ts";
import { consoleTap, runnerReports } from "../test-results.ts";
import type { InstrumentedScript } from "./exit-status.ts";

export interface TestRun extends StepRun {
  name: string;
  reports: Suite[];
  printed: (() => AsyncIterable<Suite>) | undefined;
  /** Whether the script reached its last command. Always false unless the script was instrumented. */
  reachedEnd: boolean;
}

/** One attempt at running a package's tests. Its suites can be read more than once. */
export interface TestAttempt {
  /** Absent if there is nothing to run, and only files that the build left in `$TAP_DIR`. */
  run: TestRun | undefined;
  files: Suite[];
}

/** Whether the attempt reported individual tests, and not only an exit status. */
export function isItemised({ run, files }: TestAttempt): boolean {
  return !run || files.length > 0 || run.reports.length > 0 || run.printed !== undefined;
}

export async function* suitesOf(attempt: TestAttempt): AsyncGenerator<Suite> {
  const { run, files } = attempt;
  yield* run?.reports ?? [];
  yield* run?.printed?.() ?? [];
  yield* files;
  if (run && !isItemised(attempt)) yield suiteFromExitStatus(run.name, run.exitCode, run.output);
}

export async function runTests(
  context: BuildContext,
  phase: Phase,
  step: TestStep,
  instrumented?: InstrumentedScript,
): Promise<TestRun> {
  const { folders, project } = context;
  // stdout and stderr go to separate files, so that a warning cannot land in the middle of a line of TAP.
  const paths = { stdout: join(folders.scratch, "check.out"), stderr: join(folders.scratch, "check.err") };
  const files = { stdout: openSync(paths.stdout, "w"), stderr: openSync(paths.stderr, "w") };
  // The start time is compared with file times, so take it from the file system's clock, which may lag behind
  // Date.now().
  const startedMs = fstatSync(files.stdout).ctimeMs;
  const ran = await startStep(context, phase, "check", step, {
    text: instrumented?.script ?? step.script,
    onOutput: (chunk, stream) => writeSync(files[stream], chunk),
  }).finally(() => {
    for (const file of Object.values(files)) closeSync(file);
  });
  const reports = await runnerReports(
    folders,
    posix.relative(project.buildFolder, project.sourceFolder),
    startedMs,
  );
  const isRepeated = step.writesReport && reports.length > 0;
  const printed = isRepeated ? undefined : await consoleTap(step.name, Object.values(paths));
  return {
    ...ran,
    name: step.name,
    reports,
    printed,
    reachedEnd: (await instrumented?.reachedEnd()) ?? false,
  };
}
