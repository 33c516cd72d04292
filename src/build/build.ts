import { join } from "node:path";
import { BuildReport } from "../tap/build-report.ts";
import { TracedFault } from "./cause.ts";
import { check } from "./check.ts";
import { makePackages } from "./finish.ts";
import { Watchdog } from "./limits.ts";
import { LogCopy } from "./log-copy.ts";
import type { PackagingJob } from "./packaging/index.ts";
import { Phases, verdictOf } from "./phases.ts";
import { type Attempt, loadRecipe, openContext, prepare } from "./prepare.ts";
import { fetchSources } from "./sources/fetch.ts";
import type { SourceJob } from "./sources/job.ts";
import { applyPatches } from "./sources/patches/apply.ts";
import { unpackSources } from "./sources/unpack.ts";
import { type BuildContext, configure, NO_BUILD_SYSTEM, runPhase, treeFinder } from "./steps.ts";
import { type BuildOutcome, type BuildRequest, NO_LINKAGE } from "./types.ts";
import { judgeWarnings, Warnings, withWarnings } from "./warnings.ts";
import { type Folders, makeFolders } from "./workspace.ts";

type Product = Pick<BuildOutcome, "state" | "reason" | "failure" | "packages" | "linkage" | "materials">;

interface Build {
  request: BuildRequest;
  folders: Folders;
  watchdog: Watchdog;
  phases: Phases;
  warnings: Warnings;
  /** Filled in as the build goes, since a build that fails later has still downloaded its sources. */
  sourceHashes: Record<string, string>;
}

/** Builds one recipe for one architecture. It rejects only on abort, or if its work folder cannot be written. */
export async function runBuild(request: BuildRequest): Promise<BuildOutcome> {
  const folders = makeFolders(request.workFolder);
  const paths = {
    tapPath: join(folders.scratch, "build.tap"),
    testsPath: join(folders.scratch, "tests.json"),
  };
  const report = new BuildReport(paths);
  const log = new LogCopy(join(folders.scratch, "build.log"));
  const watchdog = new Watchdog({
    ...request,
    log(chunk) {
      log.write(chunk);
      request.log(chunk);
    },
  });
  const { signal, say } = watchdog;
  const phases = new Phases({ report, log, signal, say, onPhase: request.onPhase });
  const warnings = new Warnings(say);
  const sourceHashes = {};
  const product = await runPhases({ request, folders, watchdog, phases, warnings, sourceHashes })
    .catch((error): Product => {
      request.signal?.throwIfAborted();
      const { state, reason } = verdictOf(error);
      // For an error with no log position of its own, point at the reason, which is logged last.
      const traced =
        error instanceof TracedFault ? error.failure : { text: reason, ...log.place, isTest: false };
      return {
        state,
        reason,
        failure: state === "failed" ? traced : undefined,
        packages: [],
        linkage: NO_LINKAGE,
      };
    })
    .finally(() => {
      watchdog.stopClock();
      log.close();
    });
  watchdog.say(product.reason);
  await report.finish();
  return {
    ...product,
    reason: withWarnings(product.reason, warnings.all),
    warnings: warnings.all,
    testing: phases.testing,
    ...paths,
    phases: phases.results,
    tests: phases.tests,
    flaky: phases.flaky,
    sourceHashes,
  };
}

async function runPhases({
  request,
  folders,
  watchdog,
  phases,
  warnings,
  sourceHashes,
}: Build): Promise<Product> {
  const { log, say, signal } = watchdog;
  const { settings } = request;
  const warn = warnings.add;
  const attempt: Attempt = { ...request, folders, log, say, warn, signal };
  const prepared = await phases.run("prepare", async () => {
    const recipe = await loadRecipe(attempt);
    warnings.waived = recipe.waivedChecks;
    watchdog.startClock(recipe.timeoutMs ?? settings.limits.timeoutMs);
    return prepare(attempt, recipe);
  });
  const { recipe, installed, toolchain } = prepared;

  const places = { fetchFolder: folders.fetched, buildFolder: folders.build };
  const job: SourceJob = { ...request, ...places, recipe, limits: settings.limits, log, warn, signal };
  const { sources, hashes, described } = await phases.run("fetch", () => fetchSources(job));
  Object.assign(sourceHashes, hashes);
  const { context, sandbox, unpacked } = await phases.run("unpack", async () => {
    const unpacked = await unpackSources(job, sources);
    return { unpacked, ...(await openContext(attempt, prepared, unpacked)) };
  });
  await phases.run("patch", async (phase) => {
    if (unpacked.patches.length === 0) phase.skip("There are no patches.");
    await applyPatches(job, unpacked.patches, unpacked.sourceFolder);
  });

  const testsClause = await buildAndInstall(phases, context);
  const packaging: PackagingJob = {
    ...{ recipe, settings, sandbox, installed, log, signal },
    stagingFolder: folders.staging,
    outputFolder: folders.packages,
    stripTool: toolchain.commands.STRIP ?? "strip",
    sourceDateEpoch: unpacked.sourceDateEpoch,
    available: request.available.map(({ meta }) => meta),
  };
  const { remarks, ...packaged } = await makePackages(packaging, phases);
  if (warnings.all.length > 0)
    await phases.run("warnings", async (phase) =>
      judgeWarnings(phase, warnings.all, settings.strict === true),
    );
  const materials = {
    sources: described,
    dependencies: installed.map(({ name, version, archiveSha256 }) => ({ name, version, archiveSha256 })),
    toolchain: { triplet: toolchain.triplet, versions: toolchain.versions },
  };
  return {
    state: "passed",
    reason: `Built; ${[testsClause, ...remarks].join("; ")}.`,
    ...packaged,
    materials,
  };
}

/** Runs the phases from configure to install. Returns the clause about tests for a passed build's reason. */
async function buildAndInstall(phases: Phases, context: BuildContext): Promise<string> {
  const { project, recipe } = context;
  const hook = async (name: string): Promise<void> => {
    if (name in recipe.blocks)
      await phases.run(name, (phase) => runPhase(context, phase, name, async () => ""));
  };
  await hook("pre-configure");
  const findTree = treeFinder(context, await phases.run("configure", (phase) => configure(context, phase)));
  const automatic = (name: "build" | "install"): Promise<void> =>
    phases.run(name, (phase) =>
      runPhase(context, phase, name, async () => {
        const tree = await findTree();
        return tree ? tree.driver[name](project, tree.folder) : NO_BUILD_SYSTEM;
      }),
    );
  await hook("pre-build");
  await automatic("build");
  const testsClause = await phases.run("check", (phase) => check(context, phase, findTree));
  await hook("pre-install");
  await automatic("install");
  await hook("post-install");
  return testsClause;
}
