import { verdictOf } from "../../build/phases.ts";
import { buildSettingsFor } from "../../config/build-settings.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { declaredDependencies, type GraphRecipe } from "../../plan/graph.ts";
import { declaredNames, describeMissing, missingDependencies } from "../../plan/own-names.ts";
import { suggestionFor } from "../../plan/suggestions.ts";
import { buildOne, isDiskFull, type Run, type RunOptions, resultOf } from "./build-one.ts";
import { LocalData } from "./data.ts";
import { type Job, orderJobs, type RecipeFile } from "./order.ts";
import { OutFolder } from "./out-folder.ts";
import type { Result } from "./result.ts";
import { retestLocally } from "./retest.ts";

/** Builds each recipe for each architecture, one at a time, into a signed repository. */
export async function buildLocally(
  paths: string[],
  architectures: string[],
  options: RunOptions,
): Promise<Result[]> {
  return buildForEach(paths, architectures, options).catch((error) => {
    throw isDiskFull(error) ? new UserError(verdictOf(error).reason) : error;
  });
}

async function buildForEach(
  paths: string[],
  architectures: string[],
  options: RunOptions,
): Promise<Result[]> {
  const { config } = options;
  const allSettings = architectures.map((arch) => buildSettingsFor(config, arch));
  const files: RecipeFile[] = [];
  for (const path of paths) files.push({ path, bytes: await readSpecFile(path) });
  const data = new LocalData(config.dataDirectory, config.sourcesDirectory);
  const out = await OutFolder.open(options, data, architectures);
  const { folder: runFolder, remove } = await data.claimRunFolder();
  const results: Result[] = [];
  try {
    for (const settings of allSettings) {
      const run = { ...options, data, runFolder, settings };
      const place = { arch: settings.architecture.name, slot: settings.slot, scratchFolder: runFolder };
      await out.withIndex(
        { ...place, retest: (...sets) => retestLocally(run, ...sets) },
        async (localIndex) => {
          results.push(...(await buildAll({ ...run, localIndex }, files)));
        },
      );
    }
  } finally {
    await remove();
  }
  return results;
}

async function buildAll(run: Run, files: RecipeFile[]): Promise<Result[]> {
  const results: Result[] = [];
  const jobs = orderJobs(files, run.settings, run.localIndex.published);
  const known = { recipes: recipesOf(jobs), baseSystem: run.config.baseSystem };
  const suggest: Run["suggest"] = async (query) =>
    suggestionFor(query, { ...known, published: run.localIndex.published });
  for (const job of jobs) {
    run.signal.throwIfAborted();
    const unbuilt =
      resultWithoutBuild(job, run.settings.architecture.name, results) ??
      (await blockIfUnmet(run, job, jobs));
    if (unbuilt) await run.reporter.result(unbuilt);
    if (unbuilt) results.push(unbuilt);
    else if (job.kind === "build") results.push(await buildOne({ ...run, suggest }, job));
  }
  for (const result of results) {
    const reason = run.localIndex.holds.get(result.recipe);
    if (reason) run.reporter.heldBack(Object.assign(result, { state: "failed", reason }));
  }
  return results;
}

function recipesOf(jobs: Job[]): GraphRecipe[] {
  return jobs.flatMap(({ recipe, file }) => (recipe ? { ...recipe, file } : []));
}

/** Undefined if the job must be built. */
function resultWithoutBuild(job: Job, arch: string, earlier: Result[]): Result | undefined {
  if (job.kind === "other-architecture")
    return resultOf(job, arch, "skipped", `The recipe is not for ${arch}.`);
  if (job.kind === "unreadable") return resultOf(job, arch, "error", job.reason);
  if (job.kind === "refused") return resultOf(job, arch, "failed", job.reason);
  const obstacle = earlier.find(
    ({ recipe, state }) => job.inputs.includes(recipe) && state !== "passed" && state !== "skipped",
  );
  return obstacle && resultOf(job, arch, "blocked", `It depends on ${obstacle.recipe}, which did not pass.`);
}

/** As on the server, a dependency that belongs to this repository is never left to the base system. */
async function blockIfUnmet(
  { localIndex, config, settings }: Run,
  job: Job,
  jobs: Job[],
): Promise<Result | undefined> {
  if (job.kind !== "build") return undefined;
  const recipe = { ...job.recipe, file: job.file };
  const supply = {
    provides: (name: string) => localIndex.provides(job.inputs, name),
    hasRecipe: (name: string) => job.inputs.includes(name),
  };
  const unsupplied = declaredDependencies(recipe).filter((name) => !supply.provides(name));
  if (unsupplied.length === 0) return undefined;
  const recipes = recipesOf(jobs);
  const names = new Set([...declaredNames(recipes), ...(await localIndex.ownNamesAmong(unsupplied))]);
  const own = { has: (name: string) => names.has(name), recipes, baseSystem: config.baseSystem };
  const missing = missingDependencies(recipe, supply, own);
  if (missing.length === 0) return undefined;
  return resultOf(job, settings.architecture.name, "blocked", describeMissing(missing, supply, own));
}
