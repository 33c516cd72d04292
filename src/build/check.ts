import { closeSync, fstatSync, openSync, writeSync } from "node:fs";
import { join, posix } from "node:path";
import { countsInWords } from "../tap/aggregate.ts";
import { suiteFromExitStatus } from "../tap/converters/exit-status.ts";
import type { Suite } from "../tap/suite.ts";
import { HostFault, RecipeFault } from "./fault.ts";
import type { Phase } from "./phases.ts";
import type { Ran } from "./shell.ts";
import { blockStep, describeFailure, hostFaultIn, type Site, startStep } from "./steps.ts";
import type { ConfiguredTree, TestStep } from "./systems/types.ts";
import { consoleTap, runnerReports, tapFiles } from "./test-results.ts";

/** Runs and judges the package's tests. Gives the clause that a passed build's reason has for them. */
export async function check(
  site: Site,
  phase: Phase,
  findTree: () => Promise<ConfiguredTree | undefined>,
): Promise<string> {
  const skip = (clause: string): string => {
    phase.skip(`No tests ran: ${clause}.`);
    return clause;
  };
  const block = blockStep(site, "check");
  if (!site.recipe.check) return skip("the recipe turns tests off (check: false)");
  if (block?.script.trim() === "") return skip("the recipe's @check is empty");
  const tree = block ? undefined : await findTree();
  const step = block
    ? { ...block, name: "@check", writesReport: false }
    : await tree?.driver.check(site.project, tree.folder);
  if (step && site.emulationFault) throw new HostFault(`The tests could not run. ${site.emulationFault}`);

  const run = step && (await runTests(site, step));
  const files = await tapFiles(site.folders, site.settings.limits.logBytes);
  if (!run && files.length === 0) return skip("the package has no tests");
  const hasResults = files.length > 0 || run?.reports.length !== 0 || run.printed !== undefined;
  const failure = run && run.exitCode !== 0 ? describeFailure(run.name, run) : undefined;
  const hostFault = run && failure ? await hostFaultIn(site, run) : undefined;

  async function* suites(): AsyncGenerator<Suite> {
    yield* run?.reports ?? [];
    yield* run?.printed ?? [];
    yield* files;
    if (run && !hasResults) yield suiteFromExitStatus(run.name, run.exitCode, run.output);
  }
  const exit = run && failure && hasResults ? `${run.name} exited with status ${run.exitCode}` : undefined;
  const { ok, counts, reason } = await phase.judgeTests(suites(), exit);
  if (hostFault) throw hostFault;
  if (!ok) throw new RecipeFault(hasResults && counts.fail > 0 ? reason : (failure ?? reason));
  if (Object.values(counts).every((amount) => amount === 0))
    return skip("the test programs had nothing to test");
  site.say(reason);
  return `tests: ${countsInWords(counts)}`;
}

interface TestRun extends Ran {
  name: string;
  reports: Suite[];
  printed: AsyncIterable<Suite> | undefined;
}

async function runTests(site: Site, step: TestStep): Promise<TestRun> {
  const { folders, project } = site;
  // Apart, so that a warning cannot land in the middle of a line of TAP.
  const paths = { stdout: join(folders.scratch, "check.out"), stderr: join(folders.scratch, "check.err") };
  const files = { stdout: openSync(paths.stdout, "w"), stderr: openSync(paths.stderr, "w") };
  // The file system's own clock, which may lag behind ours.
  const startedMs = fstatSync(files.stdout).ctimeMs;
  const ran = await startStep(site, "check", step, (chunk, stream) =>
    writeSync(files[stream], chunk),
  ).finally(() => {
    for (const file of Object.values(files)) closeSync(file);
  });
  const reports = await runnerReports(
    folders,
    posix.relative(project.buildFolder, project.sourceFolder),
    startedMs,
  );
  const isRepeated = step.writesReport && reports.length > 0;
  const printed = isRepeated ? undefined : await consoleTap(step.name, Object.values(paths));
  return { ...ran, name: step.name, reports, printed };
}
