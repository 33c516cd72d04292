import { closeSync, mkdirSync, openSync, writeSync } from "node:fs";
import { copyFile, mkdir, mkdtemp, realpath } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { runBuild } from "../../build/build.ts";
import { verdictOf } from "../../build/phases.ts";
import type { BuildOutcome, BuildRequest, RecipePlace } from "../../build/types.ts";
import type { BuildSettings } from "../../config/build-settings.ts";
import type { Config } from "../../config/load.ts";
import { hasCode } from "../../lib/system/errors.ts";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { printable } from "../../lib/system/printable.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import { count, listInWords } from "../../lib/system/words.ts";
import type { Artifact, Input } from "../../plan/artifact.ts";
import type { LocalData } from "./data.ts";
import type { LocalIndex } from "./local-index.ts";
import type { Job } from "./order.ts";
import { branchIn, originOf } from "./origin.ts";
import type { Passes } from "./passes.ts";
import { differencesBetween, variationFor } from "./reproduce.ts";
import type { Reporter, Result } from "./result.ts";

export interface RunOptions {
  config: Config;
  outFolder: string;
  keep: boolean;
  reproduce: boolean;
  /** Whether to build the named recipes even if they have not changed. */
  force: boolean;
  /** `--repo` and `--key`. */
  lender: { repo: string; key: string } | undefined;
  reporter: Reporter;
  signal: AbortSignal;
}

/** One call of `webhooksd build`, while it builds for one architecture. */
export interface Run extends RunOptions {
  data: LocalData;
  runFolder: string;
  settings: BuildSettings;
  localIndex: LocalIndex;
  passes: Passes;
  suggest?: BuildRequest["suggest"];
}

export type BuildJob = Job & { kind: "build" };

/** One build of a recipe. Only a recipe that the base or the bootstrap system needs has more than one. */
export interface Turn {
  inputs: Input[];
  /** The inputs whose change calls for a new build, if not all do. */
  basis?: Input[] | undefined;
  /** It failed or was unfit in the published base, and is now built in a first base. */
  isSecondTry?: boolean;
  /** Follows the build's title on the terminal. */
  label?: string | undefined;
  /** Follows the recipe's name and a comma in the log's name. No recipe has a comma in its name. */
  logSuffix?: string | undefined;
  /** Its packages are never published. */
  isScratch?: boolean;
  /** The caller decides whether this is the recipe's result: it reports that, and offers the packages to the index. */
  isProvisional?: boolean;
}

export function resultOf(job: Job, arch: string, state: Result["state"], reason: string): Result {
  const { version = null, release = null } = job.recipe ?? {};
  const tests = { pass: 0, fail: 0, skip: 0, todo: 0 };
  return {
    recipe: job.name,
    version,
    release,
    arch,
    state,
    reason,
    tests,
    testing: null,
    warnings: [],
    flaky: 0,
    packages: [],
    durationMs: 0,
    log: null,
  };
}

export interface Ending {
  result: Result;
  tapPath?: string | undefined;
  /** Present if it passed. */
  artifact?: Artifact;
  enter?: (() => Promise<void>) | undefined;
  /** It is a dependency that has not changed, which the command does not report. */
  isSilent?: boolean;
}

/** Builds one recipe, adds its packages to the output folder if it passed, and reports the result. */
export async function buildOne(run: Run, job: BuildJob, turn: Turn): Promise<Ending> {
  const started = performance.now();
  const arch = run.settings.architecture.name;
  const parent = run.keep ? run.data.kept : run.runFolder;
  let workFolder: string | undefined;
  const build = async (): Promise<Ending> => {
    await mkdir(parent, { recursive: true, mode: 0o700 });
    workFolder = await mkdtemp(join(parent, `${job.name}-${arch}-`));
    return buildAndPublish(run, job, turn, workFolder);
  };
  try {
    // A full disk within a phase is that build's error already. Outside the phases it is thrown, and is made the same
    // here, so that the other recipes are still built.
    const { enter, ...ending } = await build().catch((error): Ending => {
      if (!isDiskFull(error)) throw error;
      return { result: resultOf(job, arch, "error", verdictOf(error).reason) };
    });
    const { result, tapPath } = ending;
    if (run.keep && workFolder) result.workFolder = workFolder;
    result.durationMs = Math.round(performance.now() - started);
    if (!turn.isProvisional) await run.reporter.result(result, tapPath);
    else if (tapPath) {
      // The work folder is gone by the time of the report.
      ending.tapPath = join(await mkdtemp(join(run.runFolder, "tap-")), basename(tapPath));
      await copyFile(tapPath, ending.tapPath).catch(undefinedIfAbsent);
    }
    await run.reporter.ended(result, turn.label);
    if (result.state !== "passed" && enter) await run.reporter.offerShell(enter);
    return ending;
  } finally {
    if (!run.keep && workFolder) await removeUntrusted(workFolder);
  }
}

export function isDiskFull(error: unknown): boolean {
  return hasCode(error, "ENOSPC", "EDQUOT");
}

async function buildAndPublish(run: Run, job: BuildJob, turn: Turn, workFolder: string): Promise<Ending> {
  const arch = run.settings.architecture.name;
  const { outcome, log, enter } = await attempt(run, job, turn, { workFolder });
  const result: Result = {
    ...resultOf(job, arch, outcome.state, outcome.reason),
    tests: outcome.tests,
    testing: outcome.testing,
    warnings: outcome.warnings,
    flaky: outcome.flaky,
    failure: outcome.failure,
    log,
  };
  const { inputs, isScratch = false } = turn;
  if (run.reproduce && !isScratch && outcome.state === "passed")
    Object.assign(result, await reproduce(run, job, turn, outcome, workFolder));
  const ending = { result, tapPath: outcome.tapPath, enter };
  if (result.state !== "passed") return ending;
  const { artifact, files } = await run.localIndex.store({
    ...{ recipe: job.name, stage: job.stage, inputs, isScratch },
    packages: outcome.packages,
    origin: await originOf(job.file, job.recipe, outcome),
  });
  result.packages = files;
  if (!turn.isProvisional) await run.localIndex.offer([artifact]);
  return { ...ending, artifact };
}

export async function placeOf(recipeFile: string): Promise<RecipePlace> {
  const path = await realpath(recipeFile);
  return { recipeFolder: dirname(path), recipeFile: basename(path) };
}

/** A checkout of someone else's branch has the recipe at the same path, and must leave nothing for one's own. */
async function cacheScopeOf({ recipeFolder, recipeFile }: RecipePlace): Promise<string> {
  return JSON.stringify([recipeFolder, recipeFile, await branchIn(recipeFolder)]);
}

async function attempt(
  run: Run,
  { name, file, recipe, stage }: BuildJob,
  { inputs, label, logSuffix }: Turn,
  particulars: Pick<BuildRequest, "workFolder" | "variation">,
): Promise<{ outcome: BuildOutcome; log: string; enter: (() => Promise<void>) | undefined }> {
  const { config, data, settings, reporter, signal } = run;
  const subject = { recipe: name, version: recipe.version, arch: settings.architecture.name, label };
  const place = await placeOf(file);
  const logName = [name, logSuffix, particulars.variation && "again"].filter(Boolean).join();
  const log = join(run.outFolder, "logs", subject.arch, `${logName}.log`);
  mkdirSync(dirname(log), { recursive: true });
  const logFile = openSync(log, "w");
  let enter: (() => Promise<void>) | undefined;
  try {
    const outcome = await runBuild({
      ...particulars,
      ...place,
      settings,
      sandbox: config.sandbox,
      ...(await run.localIndex.suppliesOf(inputs)),
      isBootstrap: stage === "bootstrap",
      rememberedHashes: await data.sourceHashes.of(recipe),
      suggest: run.suggest,
      earlierSources: await data.builtSources.of(recipe.name),
      published: run.localIndex.published.filter((entry) => entry.recipe === name),
      sourceCache: data.sources,
      packageCache: data.packages,
      compilerCache: run.reproduce
        ? undefined
        : { folder: data.compilerCache, scope: await cacheScopeOf(place) },
      hidden: [...config.privatePaths, run.outFolder],
      signal,
      log(chunk) {
        writeSync(logFile, Buffer.from(chunk));
        reporter.output(chunk);
      },
      onPhase: (phase) => reporter.phase(subject, particulars.variation ? `${phase}, again` : phase),
      onSandbox(given) {
        enter = given;
      },
    });
    await data.sourceHashes.remember(recipe, outcome.sourceHashes);
    if (outcome.materials) await data.builtSources.remember(recipe, outcome.materials);
    return { outcome, log, enter };
  } finally {
    closeSync(logFile);
  }
}

/**
 * For `--reproduce`: builds again with another clock, time zone and umask.
 * Returns the fields to change in the first build's result.
 */
async function reproduce(
  run: Run,
  job: BuildJob,
  turn: Turn,
  first: BuildOutcome,
  firstFolder: string,
): Promise<Partial<Result>> {
  const { base } = await run.localIndex.suppliesOf(turn.inputs);
  const { variation, movesClock } = await variationFor(run.settings.architecture, base);
  // Without libfaketime, wait so that a timestamp in the package differs by at least a second.
  if (!movesClock) await setTimeout(1000);
  const workFolder = join(firstFolder, "again");
  await mkdir(workFolder);
  const { outcome, log } = await attempt(run, job, turn, { workFolder, variation });
  if (outcome.state !== "passed")
    return { state: outcome.state, reason: `The second build did not pass: ${outcome.reason}`, log };

  const metasOf = ({ packages }: BuildOutcome) => packages.map(({ meta }) => meta);
  const differences = differencesBetween(metasOf(first), metasOf(outcome));
  if (differences.length > 0) {
    const files = `${count(differences.length, "file")} (${listInWords(differences.map(printable))})`;
    return { state: "failed", reason: `Not reproducible: a second build differs in ${files}.`, differences };
  }
  const mend = base ? "add libfaketime to the base" : "install libfaketime";
  const caveat = movesClock ? "" : `, but its clock was not moved: ${mend} for that`;
  return {
    reason:
      first.warnings.length > 0
        ? `${first.reason} A second build is identical${caveat}.`
        : `${first.reason.slice(0, -1)}; a second build is identical${caveat}.`,
    differences,
  };
}
