import { posix } from "node:path";
import { count } from "../../lib/system/words.ts";
import type { Summary } from "../../tap/aggregate.ts";
import { hasTests } from "../../tap/results.ts";
import { briefly } from "../cause.ts";
import type { LogLine } from "../log-copy.ts";
import { TEST_RUNNERS } from "../toolchain.ts";
import type { WarningCheck } from "../warnings.ts";
import type { TestRun } from "./run.ts";
import { type MissingProgram, printedFailure } from "./signs.ts";

/** What speaks against a check whose exit status and test results pass. */
export interface Doubts {
  /** Clauses that prove the pass wrong. `line` is where the log shows it. */
  faults: { clause: string; line?: LogLine | undefined }[];
  warnings: [WarningCheck, string][];
  ranNothing: boolean;
  /** A test runner that the machine lacks. */
  missingRunner?: string;
}

export interface Results {
  /** Undefined if the run reported only its exit status. */
  summary: Summary | undefined;
  /** Whether tests failed as the recipe expects, which explains any failure that the output shows. */
  hasExpectedFailures: boolean;
}

const RUNNER_NAME = /test|^check(?!bashisms)|^run|runner|^(perl|python[\d.]*|tclsh[\d.]*)$/;
const OPT_OUT = 'or say "check: false" if there are no tests to run';

export function doubtsAbout(run: TestRun, results: Results): Doubts {
  const doubts: Doubts = { faults: [], warnings: [], ranNothing: false };
  const isCounted = results.summary !== undefined && hasTests(results.summary);
  for (const missing of run.signs.missing) addMissingProgram(doubts, run, missing, isCounted);
  if (!doubts.ranNothing && run.exitCode === 0) addIdleness(doubts, run, results.summary, isCounted);
  addHiddenFailures(doubts, run, results);
  if (run.exitCode === 0 && !results.hasExpectedFailures) addPrintedFailures(doubts, run, results.summary);
  return doubts;
}

function quoted({ text }: LogLine): string {
  return `"${briefly(text)}"`;
}

function addMissingProgram(doubts: Doubts, run: TestRun, missing: MissingProgram, isCounted: boolean): void {
  const program = briefly(missing.program);
  const isKnown = Object.hasOwn(TEST_RUNNERS, program);
  const isRunner = isKnown || RUNNER_NAME.test(posix.basename(program));
  const isInstalled = !program.includes("/") || /^\/(usr|bin)\//.test(program);
  if (run.exitCode !== 0) {
    if (!isCounted && isKnown) doubts.missingRunner ??= program;
    return;
  }
  // Among other output, the line may come from a test that is about a missing program.
  const isAlone = run.signs.otherLines.every((line) => line.includes(missing.program));
  if (!isCounted && isRunner && (isKnown || isAlone || missing.isIgnoredByMake)) {
    doubts.ranNothing = true;
    if (isInstalled) doubts.missingRunner ??= program;
    doubts.faults.push({
      clause: `${run.name} exited 0, but ran no tests: ${program} was not found`,
      line: missing,
    });
  } else if (isRunner || missing.isIgnoredByMake || !isCounted) {
    const mend = isInstalled
      ? `install it, or add a recipe that has it to ${run.isInstallTest ? "test" : "build"}-dependencies`
      : "see that it is built";
    doubts.warnings.push([
      "tests-not-run",
      `${run.name} went on without ${program}, which was not found: ${mend}.`,
    ]);
  }
}

function addIdleness(doubts: Doubts, run: TestRun, summary: Summary | undefined, isCounted: boolean): void {
  const { first, otherLines } = run.signs;
  const hasOtherOutput = otherLines.length > 0;
  const emptyReport = summary?.suites.find(({ foundNone }) => foundNone)?.skipped;
  const warn = (evidence: string): void => {
    doubts.warnings.push(["tests-not-run", `${run.name} may have left tests out: ${evidence}.`]);
  };
  const fail = (evidence: string, line?: LogLine): void => {
    doubts.ranNothing = true;
    const clause = `${run.name} exited 0, but ran no tests (${evidence}): make it run them${run.isInstallTest ? "" : `, ${OPT_OUT}`}`;
    doubts.faults.push({ clause, line });
  };
  const empty = first["runner-empty"];
  const evidence = emptyReport ?? (empty && `it printed ${quoted(empty)}`);
  const part = first["part-empty"];
  if (isCounted) {
    if (evidence) warn(evidence);
    else if (summary && summary.pass + summary.fail + summary.todo === 0)
      warn(`it skipped ${count(summary.skip, "test")}, and ran none`);
  } else if (evidence) fail(evidence, empty);
  else if (summary) {
    if (first["all-skipped"]) warn("it skipped every test file");
  } else if (part && !hasOtherOutput) fail(`it printed ${quoted(part)}`, part);
  else if (run.isIdle && run.isBlock)
    fail("make had nothing to do, or only built programs", first["make-idle"]);
  else if (run.isIdle || (first["no-tests"] && !hasOtherOutput)) doubts.ranNothing = true;
  else {
    const none = part ?? first["no-tests"] ?? first["none-counted"];
    const idle = first["make-idle"] ?? (hasOtherOutput ? undefined : first["sub-make-idle"]);
    const sign = first["tests-skipped"] ?? none ?? idle;
    if (sign) warn(`it printed ${quoted(sign)}`);
  }
}

function addHiddenFailures(doubts: Doubts, run: TestRun, { hasExpectedFailures }: Results): void {
  for (const { command, status, isCertain } of run.hiddenFailures) {
    if (hasExpectedFailures && status < 126) continue;
    const clause = `"${briefly(command)}" exited with status ${status} in a pipeline of ${run.name}`;
    const mend = 'if it is meant to fail, write "{ COMMAND || true; } | ..."';
    if (isCertain) doubts.faults.push({ clause: `${clause}: ${mend}` });
    else doubts.warnings.push(["ignored-error", `${clause}: ${mend}.`]);
  }
}

function addPrintedFailures(doubts: Doubts, run: TestRun, summary: Summary | undefined): void {
  const { first } = run.signs;
  if (summary?.suites.some(({ ok }) => !ok)) return;
  const warn = (check: WarningCheck, what: string): void => {
    doubts.warnings.push([check, `${run.name} exited 0, but ${what}. See whether a test fails.`]);
  };
  const ignored = first["ignored-error"];
  if (ignored) warn("ignored-error", `went on after an error: ${quoted(ignored)}`);
  for (const { doubt } of summary?.suites ?? []) if (doubt) warn("printed-failure", briefly(doubt));

  const failed = first["runner-failed"];
  if (failed && !summary) {
    doubts.faults.push({
      clause: `${run.name} exited 0, but its tests failed: ${quoted(failed)}`,
      line: failed,
    });
    return;
  }
  // Where tests were counted, their verdicts stand against loose words, and a TODO test may print any failure.
  if (summary && summary.todo > 0 && !failed) return;
  const line = summary && run.hasReport ? (failed ?? first["failed-test"]) : printedFailure(run.signs);
  if (line) warn("printed-failure", `printed ${quoted(line)}`);
}
