import { join } from "node:path";
import type { Recipe } from "../recipe/model.ts";
import { BuildReport } from "../tap/build-report.ts";
import { TracedFault } from "./cause.ts";
import { InstallResults } from "./install-test/results.ts";
import { Watchdog } from "./limits.ts";
import { LogCopy } from "./log-copy.ts";
import { Phases, verdictOf } from "./phases.ts";
import { type BuildOutcome, type JobRequest, NO_LINKAGE } from "./types.ts";
import { judgeWarnings, type Warn, Warnings, withWarnings } from "./warnings.ts";
import { type Folders, makeFolders } from "./workspace.ts";

/** A build or retest in progress: its request, with a `log` and a `signal` that enforce the log size and time limits. */
export interface Session extends JobRequest {
  folders: Folders;
  phases: Phases;
  installResults: InstallResults;
  /** The recipe's `expected-failures` that no test has matched so far. */
  unmatchedFailures: Set<string>;
  signal: AbortSignal;
  say(line: string): void;
  warn: Warn;
  /** Starts the clock, and applies the recipe's `timeout`, `waive` and `expected-failures` if there is a recipe. */
  begin(recipe?: Recipe): void;
}

/** What the phases of a passed build or retest have made. */
export type Product = Pick<BuildOutcome, "reason" | "packages" | "linkage" | "materials">;

/** Runs `work`, and turns its phases, warnings and errors into a log, a TAP document and an outcome. */
export async function runSession(
  request: JobRequest,
  work: (session: Session) => Promise<Product>,
): Promise<Omit<BuildOutcome, "sourceHashes">> {
  const { settings, onPhase } = request;
  const folders = makeFolders(request.workFolder);
  const paths = {
    tapPath: join(folders.scratch, "build.tap"),
    testsPath: join(folders.scratch, "tests.json"),
  };
  const report = new BuildReport(paths);
  const copy = new LogCopy(join(folders.scratch, "build.log"));
  const watchdog = new Watchdog({
    ...request,
    log(chunk) {
      copy.write(chunk);
      request.log(chunk);
    },
  });
  const { log, signal, say } = watchdog;
  const phases = new Phases({ report, log: copy, signal, say, onPhase });
  const warnings = new Warnings(say);
  const installResults = new InstallResults();
  const unmatchedFailures = new Set<string>();
  const begin: Session["begin"] = (recipe) => {
    warnings.waived = recipe?.waivedChecks ?? [];
    for (const name of recipe?.expectedFailures ?? []) unmatchedFailures.add(name);
    watchdog.startClock(recipe?.timeoutMs ?? settings.limits.timeoutMs);
  };

  let verdict: Product & Pick<BuildOutcome, "state" | "failure">;
  try {
    const warn = warnings.add;
    const product = await work({
      ...request,
      folders,
      phases,
      installResults,
      unmatchedFailures,
      log,
      signal,
      say,
      warn,
      begin,
    });
    if (warnings.all.length > 0)
      await phases.run("warnings", async (phase) =>
        judgeWarnings(phase, warnings.all, settings.strict === true),
      );
    verdict = { state: "passed", ...product };
  } catch (error) {
    request.signal?.throwIfAborted();
    const { state, reason } = verdictOf(error);
    // For an error with no log position of its own, point at the reason, which is logged last.
    const traced =
      error instanceof TracedFault ? error.failure : { text: reason, ...copy.place, isTest: false };
    const failure = state === "failed" ? traced : undefined;
    verdict = { state, reason, failure, packages: [], linkage: NO_LINKAGE };
  } finally {
    watchdog.stopClock();
    copy.close();
  }
  say(verdict.reason);
  await report.finish();
  return {
    ...verdict,
    reason: withWarnings(verdict.reason, warnings.all, verdict.state === "failed"),
    warnings: warnings.all,
    testing: phases.testing,
    ...paths,
    phases: phases.results,
    tests: phases.tests,
    flaky: phases.flaky,
    hasInstallTest: installResults.hasTest,
    installFailures: installResults.failures,
  };
}
