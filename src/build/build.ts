import type { PackageMeta } from "../package/meta.ts";
import { BUILD_FOLDER } from "../recipe/model.ts";
import { enterRoot } from "./base/enter.ts";
import { metasOf } from "./base/members.ts";
import { check } from "./check.ts";
import { unmatchedRemarks } from "./checking/expectations.ts";
import { type CompilerCache, compilerCacheFor } from "./compiler-cache/index.ts";
import { withoutTestOnly } from "./dependencies.ts";
import { makePackages } from "./finish.ts";
import { updateConfigScripts } from "./habits/config-scripts.ts";
import { withCrossCompile } from "./habits/cross-compile.ts";
import { watchingNativeFlags } from "./habits/native-flags.ts";
import { installTest } from "./install-test/index.ts";
import { stagedPackage } from "./install-test/packages.ts";
import { loadRecipe, warnOfFindings } from "./load-recipe.ts";
import { provideLocked, withObstacle } from "./locked/index.ts";
import { findUses } from "./locked/uses.ts";
import type { PackagingJob } from "./packaging/index.ts";
import type { Phase, Phases } from "./phases.ts";
import { type Attempt, openContext, type Prepared, prepare } from "./prepare.ts";
import { type Product, runSession } from "./session.ts";
import { readDocuments } from "./sources/documents.ts";
import { fetchSources } from "./sources/fetch.ts";
import type { SourceJob } from "./sources/job.ts";
import { applyPatches } from "./sources/patches/apply.ts";
import { warnOfUnchangedSources } from "./sources/unchanged.ts";
import { type Unpacked, unpackSources } from "./sources/unpack.ts";
import {
  type BuildContext,
  configure,
  NO_BUILD_SYSTEM,
  refuseNoBuildSystem,
  runPhase,
  treeFinder,
} from "./steps.ts";
import type { BuildOutcome, BuildRequest } from "./types.ts";

/** The part of an outcome that is filled in as the build goes, since it holds for a build that fails later too. */
type Used = Pick<BuildOutcome, "sourceHashes" | "documents" | "reusedObjects">;

/** Builds one recipe for one architecture. It rejects only on abort, or if its work folder cannot be written. */
export async function runBuild(request: BuildRequest): Promise<BuildOutcome> {
  const used: Used = { sourceHashes: {} };
  const outcome = await runSession(request, async (session) =>
    runPhases({ ...request, ...(await enterRoot(session)) }, used),
  );
  return { ...outcome, ...used };
}

async function runPhases(attempt: Attempt, used: Used): Promise<Product> {
  const { settings, base, folders, phases, log, signal } = attempt;
  const prepared = await phases.run("prepare", async () => {
    const loaded = await loadRecipe(attempt, attempt);
    attempt.begin(loaded.recipe);
    await warnOfFindings(loaded, attempt.warn);
    return prepare(attempt, loaded.recipe);
  });
  const { recipe, installed, toolchain } = prepared;

  const places = { fetchFolder: folders.fetched, buildFolder: folders.build };
  const job: SourceJob = { ...attempt, ...places, recipe, limits: settings.limits };
  const { sources, hashes, described } = await phases.run("fetch", () => fetchSources(job));
  used.sourceHashes = hashes;
  warnOfUnchangedSources(job, described, attempt.earlierSources);
  const open = (setting: Prepared, unpacked: Unpacked) =>
    openContext(attempt, setting, { ...unpacked, top: BUILD_FOLDER });
  const { unpacked, settled, ...plain } = await phases.run("unpack", async () => {
    const unpacked = await unpackSources(job, sources);
    used.documents = await readDocuments(folders.build, unpacked.sourceFolder);
    const settled = await withCrossCompile(prepared, folders, unpacked.makeFiles);
    return { unpacked, settled, ...(await open(settled, unpacked)) };
  });
  await phases.run("patch", async (phase) => {
    if (unpacked.patches.length === 0) phase.skip("There are no patches.");
    await applyPatches(job, unpacked.patches, unpacked.sourceFolder);
    await updateConfigScripts(plain.context, unpacked.configScripts);
  });
  const uses = await findUses(plain.context);
  const lockJob = { ...job, settings, context: plain.context, environment: settled.environment };
  const locked =
    uses.length > 0 ? await phases.run("fetch locked", () => provideLocked(lockJob, uses)) : undefined;
  const { context, sandbox } = locked
    ? await open({ ...settled, environment: locked.environment }, unpacked)
    : plain;
  const explain = (error: unknown): never => {
    throw withObstacle(error, locked?.obstacle);
  };

  const cache = compilerCacheFor(attempt, prepared, context, () => {
    used.reusedObjects = true;
  });
  const testsClause = await buildAndInstall(phases, context, cache).catch(explain);
  const packaging: PackagingJob = {
    ...{ recipe, settings, base, sandbox, log, signal },
    warn: attempt.warn,
    suggest: attempt.suggest,
    leftToBase: prepared.fromBaseSystem,
    buildFolder: folders.build,
    resultsFolder: folders.results,
    stagingFolder: folders.staging,
    outputFolder: folders.packages,
    stripTool: toolchain.commands.STRIP ?? "strip",
    sourceDateEpoch: unpacked.sourceDateEpoch,
    ...withoutTestOnly(recipe, attempt.available, base),
  };
  const { remarks, ...packaged } = await makePackages(packaging, phases).catch(explain);
  const installClauses = await installTest(attempt, {
    packages: packaged.packages.map((each) => stagedPackage(each, folders.staging)),
    source: { recipe, folder: attempt.recipeFolder },
  });
  const unmatched = unmatchedRemarks(context.unmatchedFailures ?? new Set());
  const materials = {
    sources: described,
    ...(locked && locked.dependencies.length > 0 && { locked: locked.dependencies }),
    dependencies: installed.map(materialOf),
    ...(base && { base: { id: base.id, packages: metasOf(base).map(materialOf) } }),
    ...(attempt.isBootstrap && { isBootstrap: true }),
    toolchain: { triplet: toolchain.triplet, versions: { ...toolchain.versions, ...locked?.versions } },
  };
  return {
    reason: `Built; ${[testsClause, ...installClauses, ...unmatched, ...remarks].join("; ")}.`,
    ...packaged,
    materials,
  };
}

function materialOf({ name, version, archiveSha256 }: PackageMeta) {
  return { name, version, archiveSha256 };
}

/** Runs the phases from configure to install. Returns the clause about tests for a passed build's reason. */
async function buildAndInstall(phases: Phases, context: BuildContext, cache: CompilerCache): Promise<string> {
  const { project, recipe } = context;
  const hook = async (name: string): Promise<void> => {
    if (name in recipe.blocks)
      await phases.run(name, (phase) => runPhase(context, phase, name, async () => ""));
  };
  await hook("pre-configure");
  const findTree = treeFinder(context, await phases.run("configure", (phase) => configure(context, phase)));
  const automatic = (name: "build" | "install", phase: Phase): Promise<void> =>
    watchingNativeFlags(context, () =>
      runPhase(context, phase, name, async () => {
        const tree = await findTree();
        if (tree) return tree.driver[name](project, tree.folder);
        if (name === "install") await refuseNoBuildSystem(context);
        return NO_BUILD_SYSTEM;
      }),
    );
  await hook("pre-build");
  await phases.run("build", (phase) => cache.during("build", () => automatic("build", phase)));
  const testsClause = await phases.run("check", (phase) =>
    cache.during("check", () => check(context, phase, findTree)),
  );
  await hook("pre-install");
  await phases.run("install", (phase) => automatic("install", phase));
  await hook("post-install");
  return testsClause;
}
