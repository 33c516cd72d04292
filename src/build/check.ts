import { quote } from "../lib/system/shell-words.ts";
import { hasTestBlock } from "../recipe/model.ts";
import {
  aggregate,
  countsInWords,
  failuresInWords,
  type Summary,
  SYNTHETIC_TEST_NAME,
} from "../tap/aggregate.ts";
import type { CheckVerdict, TestListener } from "../tap/build-report.ts";
import { hasTests } from "../tap/results.ts";
import { COMPILER_ERROR, TracedFault } from "./cause.ts";
import { TestEvaluation } from "./checking/evaluation.ts";
import { isIdleBlock } from "./checking/idle-block.ts";
import { type EarlierAttempts, noAttempts } from "./checking/retries.ts";
import { filesOf, isItemised, prepareStep, runTests, type TestAttempt } from "./checking/run.ts";
import { printedFailure } from "./checking/signs.ts";
import { traceTest } from "./checking/trace.ts";
import { findUnusedTests } from "./checking/unused-tests.ts";
import { HostFault, RecipeFault } from "./fault.ts";
import type { Phase } from "./phases.ts";
import { type BuildContext, blockStep, faultOf, hostFaultIn } from "./steps.ts";
import type { ConfiguredTree, TestStep } from "./systems/types.ts";
import type { Testing } from "./testing.ts";
import { missingProgram } from "./toolchain.ts";

/** Runs and judges the package's tests. Returns the clause about tests for a passed build's reason. */
export async function check(
  context: BuildContext,
  phase: Phase,
  findTree: () => Promise<ConfiguredTree | undefined>,
): Promise<string> {
  const { recipe } = context;
  const hasOtherTests = hasTestBlock(recipe);
  const block = blockStep(context, "check");
  if (!recipe.check)
    return skip(phase, `the recipe turns ${hasOtherTests ? "@check" : "tests"} off (check: false)`, "off");
  if (block?.script.trim() === "") return skip(phase, "the recipe's @check is empty", "off");
  const tree = block ? undefined : await findTree();
  const step = block
    ? {
        ...block,
        name: "@check",
        writesReport: false,
        isIdle: await isIdleBlock(context.project, block.script),
      }
    : await tree?.driver.check(context.project, tree.folder);
  return judgeStep(context, phase, step, {
    async onNoneFound() {
      const advice = await findUnusedTests(context, tree, step);
      const place = hasOtherTests ? " in the build tree" : "";
      if (advice) context.warn("unused-tests", `No tests ran${place}, but ${advice}`);
      return advice !== undefined;
    },
  });
}

function skip(phase: Phase, clause: string, testing: Testing = "none-found"): string {
  phase.setTesting(testing);
  phase.skip(`No tests ran: ${clause}.`);
  return clause;
}

interface TestHooks {
  /** Called if no tests ran. Returns whether there are tests that were left unused. */
  onNoneFound?(): Promise<boolean>;
  onTest?: TestListener;
  onSummary?(summary: Summary): void;
}

/**
 * Runs a test step, if there is one, and judges it together with the files in `$TAP_DIR`. Returns the clause about
 * it for a passed build's reason.
 */
export async function judgeStep(
  context: BuildContext,
  phase: Phase,
  step: TestStep | undefined,
  { onNoneFound, onTest, onSummary }: TestHooks,
): Promise<string> {
  if (step && context.emulationFault)
    throw new HostFault(`The tests could not run. ${context.emulationFault}`);

  const earlier = noAttempts();
  const attempt = step
    ? await runWithRetries(context, phase, step, earlier)
    : { run: undefined, files: await filesOf(context) };
  const { run } = attempt;
  const noneFound = async (clause?: string): Promise<string> => {
    const hasUnusedTests = await onNoneFound?.();
    const subject = hasTestBlock(context.recipe) ? "build tree" : "package";
    return skip(phase, clause ?? (hasUnusedTests ? "no tests were found" : `the ${subject} has no tests`));
  };
  if (!run && attempt.files.length === 0) return noneFound();

  const evaluation = new TestEvaluation(
    attempt,
    phase.log,
    context.recipe.expectedFailures,
    earlier.count > 0 ? earlier : undefined,
    context.unmatchedFailures,
  );
  const uncounted =
    run && !isItemised(attempt) ? `${run.name} exited ${run.exitCode}; no tests were counted` : undefined;
  const verdict = await phase.judgeTests(
    evaluation.suites(),
    async (summary) => {
      onSummary?.(summary);
      return { ...(await evaluation.findings(summary)), outcome: uncounted };
    },
    onTest,
  );
  const { doubts } = evaluation;
  const isCounted = isItemised(attempt) && hasTests(verdict.counts);
  phase.setTesting(isCounted ? "counted" : doubts?.ranNothing ? "none-found" : "exit-status");
  if (!verdict.ok) throw await faultOfTests(context, phase, attempt, verdict, evaluation);
  for (const [name, message] of doubts?.warnings ?? []) context.warn(name, message);

  const withRemarks = (clause: string): string => [clause, ...verdict.remarks].join("; ");
  if (run && doubts?.ranNothing) return noneFound(withRemarks(`${run.name} had no tests to run`));
  if (!hasTests(verdict.counts))
    return skip(
      phase,
      withRemarks(`${step?.isInstallTest ? step.name : "the test programs"} had nothing to test`),
    );
  context.say(verdict.reason);
  return withRemarks(
    uncounted ?? `${step?.isInstallTest ? step.name : "tests"}: ${countsInWords(verdict.counts)}`,
  );
}

/**
 * Runs the tests until they pass or `check-retries` is used up. Returns the last attempt, and records the others
 * in `earlier`.
 */
async function runWithRetries(
  context: BuildContext,
  phase: Phase,
  step: TestStep,
  earlier: EarlierAttempts,
): Promise<TestAttempt> {
  const { checkRetries, expectedFailures } = context.recipe;
  const prepared = await prepareStep(context, step);
  const fromTheBuild = new Set((await filesOf(context)).map(({ name }) => name));
  for (;;) {
    const attempt = await runTests(context, phase, prepared);
    const { run } = attempt;
    if (earlier.count >= checkRetries || (run.exitCode !== 0 && (await hostFaultIn(context, run))))
      return attempt;

    const evaluation = new TestEvaluation(attempt, phase.log, expectedFailures, earlier);
    const summary = await aggregate(evaluation.suites());
    const causes = [...failuresInWords(summary), ...(await evaluation.findings(summary)).faults];
    if (causes.length === 0 || evaluation.doubts?.missingRunner) return attempt;
    evaluation.comparison?.addToEarlier(summary, isItemised(attempt));
    context.say(`Try ${earlier.count} of ${checkRetries + 1} failed: ${causes.join("; ")}. Trying again.`);
    await removeTapFiles(
      context,
      attempt.files.map(({ name }) => name).filter((name) => !fromTheBuild.has(name)),
    );
  }
}

const NAMES_PER_COMMAND = 20;

/** Deletes the files from inside the sandbox, so that a symlink made by the recipe cannot lead to a host file. */
async function removeTapFiles({ shell }: BuildContext, names: string[]): Promise<void> {
  for (let at = 0; at < names.length; at += NAMES_PER_COMMAND) {
    await shell.ask(
      `cd "$TAP_DIR" && rm -f -- ${names
        .slice(at, at + NAMES_PER_COMMAND)
        .map(quote)
        .join(" ")}`,
    );
  }
}

/**
 * The error for a failed check phase. It points at the first failing test or, if only the exit status shows the
 * failure, at the line of output that explains it.
 */
async function faultOfTests(
  context: BuildContext,
  phase: Phase,
  attempt: TestAttempt,
  { reason, firstFailure }: CheckVerdict,
  { expectations, doubts }: TestEvaluation,
): Promise<Error> {
  const { run } = attempt;
  const hasFailedExit = run !== undefined && run.exitCode !== 0;
  const hostFault = hasFailedExit ? await hostFaultIn(context, run) : undefined;
  if (hostFault) return hostFault;
  if (doubts?.missingRunner)
    return missingProgram(doubts.missingRunner, context.settings.architecture, context.dependencyKey);
  const line = doubts?.faults[0]?.line;
  if (line && !firstFailure)
    return new TracedFault(reason, { text: line.text, ...line.place, isTest: false });
  if (!firstFailure || !isItemised(attempt))
    return hasFailedExit && expectations.failed === 0
      ? faultOf(phase, run.name, run, printedFailure(run.signs))
      : new RecipeFault(reason);
  // A test program that did not compile is reported as a broken suite. The compiler's error is more useful.
  const crash =
    hasFailedExit && firstFailure.name === SYNTHETIC_TEST_NAME
      ? await faultOf(phase, run.name, run)
      : undefined;
  if (crash instanceof TracedFault && COMPILER_ERROR.test(crash.failure.text))
    return new TracedFault(reason, crash.failure);
  return new TracedFault(
    reason,
    await traceTest(phase.log, run?.from ?? phase.log.place, firstFailure, context.say),
  );
}
