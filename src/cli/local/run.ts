import { verdictOf } from "../../build/phases.ts";
import { buildSettingsFor } from "../../config/build-settings.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { asInput } from "../../plan/artifact.ts";
import { suggestionFor } from "../../plan/suggestions.ts";
import { buildWithBase } from "./base.ts";
import { isDiskFull, type Run, type RunOptions } from "./build-one.ts";
import { LocalData } from "./data.ts";
import { type Job, orderJobs, type RecipeFile } from "./order.ts";
import { OutFolder } from "./out-folder.ts";
import type { Result } from "./result.ts";
import { retestLocally } from "./retest.ts";
import { blockIfUnmet, recipesOf, takeTurn } from "./turns.ts";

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
        { ...place, baseNames: config.base, retest: (...sets) => retestLocally(run, ...sets) },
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

async function buildAll(given: Run, files: RecipeFile[]): Promise<Result[]> {
  const { config, settings, localIndex, reporter } = given;
  const order = orderJobs(files, settings, localIndex.published);
  const known = { recipes: recipesOf(order.jobs), baseSystem: config.baseSystem };
  const suggest: Run["suggest"] = async (query) =>
    suggestionFor(query, { ...known, published: localIndex.published });
  const run = { ...given, suggest };
  const results = await (settings.base ? buildWithBase(run, order, files) : buildOnHost(run, order.jobs));
  for (const result of results) {
    const reason = localIndex.holds.get(result.recipe);
    if (reason) reporter.heldBack(Object.assign(result, { state: "failed", reason }));
  }
  for (const reason of localIndex.replaced.flatMap((recipe) => localIndex.holds.get(recipe) ?? []))
    reporter.note(reason);
  return results;
}

async function buildOnHost(run: Run, jobs: Job[]): Promise<Result[]> {
  const results: Result[] = [];
  for (const job of jobs) {
    const builds = run.localIndex.newest(job.inputs);
    const turn = { inputs: builds.map((each) => asInput(each, true)) };
    const ending = await takeTurn(
      run,
      job,
      results,
      async (job) => (await blockIfUnmet(run, job, jobs, builds)) ?? turn,
    );
    results.push(ending.result);
  }
  return results;
}
