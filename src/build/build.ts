import { availableParallelism } from "node:os";
import { join } from "node:path";
import { recipeContextFor } from "../config/build-settings.ts";
import type { Recipe } from "../recipe/model.ts";
import { readRecipe } from "../recipe/read.ts";
import { openUntrusted } from "../sandbox/untrusted.ts";
import { listInWords } from "../system/words.ts";
import { BuildReport } from "../tap/build-report.ts";
import { check } from "./check.ts";
import { RecipeFault } from "./fault.ts";
import { checkInstalledSize, Watchdog } from "./limits.ts";
import {
  archivePackages,
  checkPackages,
  type PackagingJob,
  splitPackages,
  stripFiles,
} from "./packaging/index.ts";
import { Phases, verdictOf } from "./phases.ts";
import { type PreparedSite, prepareSite } from "./site.ts";
import { fetchSources } from "./sources/fetch.ts";
import type { SourceJob } from "./sources/job.ts";
import { applyPatches, unpackSources } from "./sources/unpack.ts";
import { configure, NO_BUILD_SYSTEM, runPhase, treeFinder } from "./steps.ts";
import { type BuildOutcome, type BuildRequest, NO_LINKAGE } from "./types.ts";
import { type Folders, makeFolders } from "./workspace.ts";

type Product = Pick<BuildOutcome, "state" | "reason" | "packages" | "linkage">;

interface Build {
  request: BuildRequest;
  folders: Folders;
  watchdog: Watchdog;
  phases: Phases;
  /** Filled in as the build goes, since a build that fails later has still downloaded its sources. */
  sourceHashes: Record<string, string>;
}

/** Builds one recipe for one architecture. It rejects only on abort, or if its work folder cannot be written. */
export async function runBuild(request: BuildRequest): Promise<BuildOutcome> {
  const folders = await makeFolders(request.workFolder);
  const paths = {
    tapPath: join(folders.scratch, "build.tap"),
    testsPath: join(folders.scratch, "tests.json"),
  };
  const report = new BuildReport(paths);
  const watchdog = new Watchdog(request);
  const phases = new Phases({ report, signal: watchdog.signal, say: watchdog.say });
  const sourceHashes = {};
  const product = await runPhases({ request, folders, watchdog, phases, sourceHashes })
    .catch((error): Product => {
      request.signal?.throwIfAborted();
      return { ...verdictOf(error), packages: [], linkage: NO_LINKAGE };
    })
    .finally(() => watchdog.stopClock());
  watchdog.say(product.reason);
  await report.finish();
  return { ...product, ...paths, phases: phases.results, tests: phases.tests, sourceHashes };
}

async function runPhases(build: Build): Promise<Product> {
  const { request, folders, watchdog, phases } = build;
  const { limits } = request.settings;
  const jobs = availableParallelism();
  const recipe = await phases.run("recipe", () => loadRecipe(build, jobs));
  watchdog.startClock(recipe.timeoutMs ?? limits.timeoutMs);

  const { log, signal } = watchdog;
  const job: SourceJob = {
    ...request,
    recipe,
    limits,
    fetchFolder: folders.fetched,
    buildFolder: folders.build,
    log,
    signal,
  };
  const { sources, hashes } = await phases.run("fetch", () => fetchSources(job));
  Object.assign(build.sourceHashes, hashes);
  const unpacked = await phases.run("unpack", () => unpackSources(job, sources));
  await phases.run("patch", async (phase) => {
    if ((await applyPatches(job, sources, unpacked.sourceFolder)) === 0) phase.skip("There are no patches.");
  });

  const site = await phases.run("dependencies", () =>
    prepareSite({ request, recipe, folders, watchdog, jobs, ...unpacked }),
  );
  const testsClause = await buildAndInstall(phases, site);
  const { waived, ...packaged } = await makePackages(phases, {
    ...{
      recipe,
      settings: request.settings,
      sandbox: site.sandbox,
      sandboxKind: request.sandbox,
      log,
      signal,
    },
    stagingFolder: folders.staging,
    outputFolder: folders.packages,
    stripTool: site.project.toolchain.commands.STRIP ?? "strip",
    sourceDateEpoch: unpacked.sourceDateEpoch,
    installed: site.installed,
    available: request.available.map(({ meta }) => meta),
  });
  const clauses = [testsClause, ...(recipe.strip ? [] : ["not stripped (strip: false)"]), ...waived];
  return { state: "passed", reason: `Built; ${clauses.join("; ")}.`, ...packaged };
}

async function loadRecipe({ request, folders }: Build, jobs: number): Promise<Recipe> {
  const file = await openUntrusted(request.recipeFolder, request.recipeFile);
  if (!file) throw new RecipeFault(`${request.recipeFile} is not a regular file.`);
  const bytes = await file.readFile().finally(() => file.close());
  const stagingFolder = request.sandbox === "none" ? folders.staging : undefined;
  return readRecipe(bytes, request.recipeFile, {
    ...recipeContextFor(request.settings, jobs),
    stagingFolder,
  });
}

/** Returns what a passed build's reason says about its tests. */
async function buildAndInstall(phases: Phases, site: PreparedSite): Promise<string> {
  const { project, recipe, folders, settings } = site;
  const hook = async (name: string): Promise<void> => {
    if (name in recipe.blocks) await phases.run(name, (phase) => runPhase(site, phase, name, async () => ""));
  };
  await hook("pre-configure");
  const findTree = treeFinder(site, await phases.run("configure", (phase) => configure(site, phase)));
  const automatic = (name: "build" | "install"): Promise<void> =>
    phases.run(name, (phase) =>
      runPhase(site, phase, name, async () => {
        const tree = await findTree();
        return tree ? tree.driver[name](project, tree.folder) : NO_BUILD_SYSTEM;
      }),
    );
  await hook("pre-build");
  await automatic("build");
  const testsClause = await phases.run("check", (phase) => check(site, phase, findTree));
  await hook("pre-install");
  await automatic("install");
  await hook("post-install");
  await phases.run("size", () => checkInstalledSize(folders.staging, settings.limits.treeBytes));
  return testsClause;
}

async function makePackages(
  phases: Phases,
  job: PackagingJob,
): Promise<Pick<Product, "packages" | "linkage"> & { waived: string[] }> {
  await phases.run("strip", async (phase) =>
    job.recipe.strip ? stripFiles(job) : phase.skip("The recipe has strip: false."),
  );
  const split = await phases.run("split", () => splitPackages(job));
  await phases.run("package checks", async (phase) => {
    const points = await checkPackages(job, split);
    phase.addPoints(points);
    const failed = points.filter((point) => !point.ok && !point.todo && !point.skip);
    for (const { name, diagnostics } of failed) job.log(`${name}: ${diagnostics}\n`);
    if (failed.length === 0) return;
    const finding = failed[0]?.diagnostics?.split("\n")[0];
    throw new RecipeFault(
      `The package checks found ${listInWords(failed.map(({ name }) => name))}: ${finding}`,
    );
  });
  const waived = job.recipe.waivedChecks.map((name) => `the check ${name} is waived`);
  return { ...(await phases.run("package", () => archivePackages(job, split))), waived };
}
