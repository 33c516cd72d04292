import { closeSync, fstatSync, openSync, writeSync } from "node:fs";
import { join, posix } from "node:path";
import { suitesFromCargoTest } from "../../tap/converters/cargo.ts";
import { suiteFromExitStatus } from "../../tap/converters/exit-status.ts";
import { suitesFromGoTest } from "../../tap/converters/go.ts";
import { suiteFromResultLines } from "../../tap/converters/result-lines.ts";
import { suiteFromVerdictLines } from "../../tap/converters/verdict-lines.ts";
import type { Suite } from "../../tap/suite.ts";
import type { Phase } from "../phases.ts";
import { type BuildContext, type StepRun, startStep } from "../steps.ts";
import type { TestStep } from "../systems/types.ts";
import { consoleOf, consoleTap, readEnd, runnerReports, tapFiles } from "../test-results.ts";
import { type InstrumentedScript, instrumentScript } from "./exit-status.ts";
import { KEEP_PERL_TAP, perlHarnessSuites } from "./perl-harness.ts";
import { type HiddenFailure, STATUS_FILE, type WatchedScript, watchPipelines } from "./pipelines.ts";
import { keepPytestReport, pythonSuites } from "./python-report.ts";
import { type Signs, signsIn, speaksAgainstPass } from "./signs.ts";

export interface TestRun extends StepRun {
  name: string;
  reports: Suite[];
  /** The tests that its console shows. */
  printed: (() => AsyncIterable<Suite> | Iterable<Suite>) | undefined;
  /** Whether its tests were reported by a runner or as TAP, and not only in loose lines such as `PASS: NAME`. */
  hasReport: boolean;
  isBlock: boolean;
  isIdle: boolean;
  isInstallTest: boolean;
  signs: Signs;
  hiddenFailures: HiddenFailure[];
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
  // @test shares its history with the check, which may have a file or a runner of the same name.
  const prefix = run?.isInstallTest ? run.name : "";
  for (const suites of [run?.reports ?? [], run?.printed?.() ?? [], files]) {
    for await (const suite of suites)
      yield suite.name.startsWith(prefix) ? suite : { ...suite, name: `${prefix}/${suite.name}` };
  }
  if (run && !isItemised(attempt)) yield suiteFromExitStatus(run.name, run.exitCode, run.output);
}

/** A test step, with the changes to its script that show more than its exit status. */
export interface PreparedStep extends TestStep {
  watched: WatchedScript | undefined;
  instrumented: InstrumentedScript | undefined;
}

export async function prepareStep({ recipe, shell }: BuildContext, step: TestStep): Promise<PreparedStep> {
  const watched = watchPipelines(step.script);
  const expectsFailures = recipe.expectedFailures.length > 0;
  const instrumented = expectsFailures
    ? await instrumentScript(shell, watched?.script ?? step.script)
    : undefined;
  return { ...step, watched, instrumented };
}

export async function runTests(
  context: BuildContext,
  phase: Phase,
  step: PreparedStep,
): Promise<TestAttempt & { run: TestRun }> {
  const { folders, recipe } = context;
  const { watched, instrumented } = step;
  const block = step.isInstallTest ? "test" : "check";
  // stdout and stderr go to separate files, so that a warning cannot land in the middle of a line of TAP.
  const paths = { stdout: join(folders.scratch, "check.out"), stderr: join(folders.scratch, "check.err") };
  const streams = { stdout: openSync(paths.stdout, "w"), stderr: openSync(paths.stderr, "w") };
  // The start time is compared with file times, so take it from the file system's clock, which may lag behind
  // Date.now().
  const startedMs = fstatSync(streams.stdout).ctimeMs;
  const ran = await startStep(context, phase, block, step, {
    text: `${KEEP_PERL_TAP}; ${step.writesReport ? "" : keepPytestReport(step.script)}${(instrumented ?? watched ?? step).script}`,
    onOutput: (chunk, stream) => writeSync(streams[stream], chunk),
  }).finally(() => {
    for (const file of Object.values(streams)) closeSync(file);
  });
  const signs = await signsIn(phase.log, ran.from);
  const files = await filesOf(context);
  const results = await resultsOf(context, step, {
    ...ran,
    signs,
    files,
    startedMs,
    console: Object.values(paths),
  });
  const run: TestRun = {
    ...ran,
    ...results,
    name: step.name,
    isBlock: block in recipe.blocks,
    isInstallTest: step.isInstallTest === true,
    isIdle: step.isIdle === true,
    signs,
    hiddenFailures: watched?.hiddenFailures(await readEnd(folders.results, STATUS_FILE), ran.output) ?? [],
    reachedEnd: (await instrumented?.reachedEnd()) ?? false,
  };
  return { run, files };
}

export function filesOf({ folders, settings }: BuildContext): Promise<Suite[]> {
  return tapFiles(folders, settings.limits.logBytes);
}

/** What a run has left behind. `console` has the paths of its stdout and stderr. */
interface Traces extends StepRun {
  signs: Signs;
  files: Suite[];
  startedMs: number;
  console: string[];
}

/** Chooses where to read the tests from, so that none is counted twice. */
async function resultsOf(
  { folders, project, recipe }: BuildContext,
  step: TestStep,
  { signs, files, startedMs, exitCode, console }: Traces,
): Promise<Pick<TestRun, "reports" | "printed" | "hasReport">> {
  const sourceFolder = posix.relative(project.buildFolder, project.sourceFolder);
  const found = await runnerReports(folders, sourceFolder, startedMs);
  const open = () => consoleOf(console);
  const ofLanguages = [
    ...(await suitesFromCargoTest(open)),
    ...(await suitesFromGoTest(open)),
    ...(await pythonSuites(step.name, folders.results, startedMs)),
  ];
  const isRepeated = step.writesReport && found.reports.length + ofLanguages.length > 0;
  const tap = isRepeated ? undefined : await consoleTap(step.name, console);
  const hasOthers = found.reports.length > 0 || files.length > 0 || tap !== undefined;
  // An expected failure with the name of the whole check is about its exit status, which must then stay its one test.
  if (!hasOthers && recipe.expectedFailures.includes(step.name))
    return { reports: [], printed: undefined, hasReport: false };

  const harness = await perlHarnessSuites(folders.results, startedMs, console, { hasOthers, tap });
  const reports = [...found.reports, ...found.logs, ...harness, ...ofLanguages];
  if (hasOthers || reports.length > 0) return { reports, printed: tap, hasReport: true };
  // A lone `FAIL:` from a command that succeeds may be any message.
  const hasLines = signs.first["passed-test"] || (exitCode !== 0 && signs.first["failed-test"]);
  if (hasLines) return { reports, printed: () => [suiteFromResultLines(step.name, open)], hasReport: false };
  // A run with counted tests is doubted less, which lines that only look like tests must not bring about.
  const isDoubtful = step.isIdle || signs.missing.length > 0 || (exitCode === 0 && speaksAgainstPass(signs));
  const listed = isDoubtful ? undefined : await suiteFromVerdictLines(step.name, open, exitCode);
  return { reports, printed: listed && (() => [listed]), hasReport: false };
}
