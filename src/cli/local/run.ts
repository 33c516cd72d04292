import { verdictOf } from "../../build/phases.ts";
import { buildSettingsFor } from "../../config/build-settings.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { asInput } from "../../plan/artifact.ts";
import { suggestionFor } from "../../plan/suggestions.ts";
import { slot as slotFormat } from "../../recipe/formats.ts";
import { openRemote, type Remote } from "../../repository/remote.ts";
import { parsePublicKey } from "../../repository/signify.ts";
import { buildWithBase } from "./base.ts";
import { borrow } from "./borrow.ts";
import { type Ending, isDiskFull, type Run, type RunOptions } from "./build-one.ts";
import { LocalData } from "./data.ts";
import { gather } from "./gather.ts";
import { type Job, orderJobs, type RecipeFile } from "./order.ts";
import { OutFolder } from "./out-folder.ts";
import type { Result } from "./result.ts";
import { retestLocally } from "./retest.ts";
import { blockIfUnmet, recipesOf, reported, takeTurn } from "./turns.ts";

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
  const targets: Target[] = [];
  for (const arch of architectures) targets.push(await targetFor(arch, options));
  const files: RecipeFile[] = [];
  for (const path of paths) files.push({ path, bytes: await readSpecFile(path) });
  const data = new LocalData(config.dataDirectory, config.sourcesDirectory);
  const out = await OutFolder.open(options, data, architectures);
  const { folder: runFolder, remove } = await data.claimRunFolder();
  const results: Result[] = [];
  try {
    for (const { remote, ...target } of targets) {
      const { name: arch } = target.settings.architecture;
      const run = { ...options, ...target, data, runFolder, passes: data.passesOf(options.outFolder, arch) };
      const place = { arch, slot: target.settings.slot, scratchFolder: runFolder };
      await out.withIndex(
        { ...place, baseNames: target.config.base, retest: (...sets) => retestLocally(run, ...sets) },
        async (localIndex) => {
          results.push(...(await buildAll({ ...run, localIndex }, files, remote)));
        },
      );
    }
  } finally {
    await remove();
  }
  return results;
}

interface Target extends Pick<Run, "config" | "settings"> {
  remote: Remote | undefined;
}

/** With `--repo`, packages are built as that repository's are: for its slot, and in its base. */
async function targetFor(arch: string, { config: given, lender }: RunOptions): Promise<Target> {
  const settings = buildSettingsFor(given, arch);
  if (!lender) return { config: given, settings, remote: undefined };
  const remote = await openRemote(
    lender.repo,
    arch,
    parsePublicKey(await readSpecFile(lender.key), lender.key),
  );
  const { base = [] } = remote.index;
  const slot = slotFormat.parse(remote.index.slot);
  if (!slot) throw new UserError(`The slot of that repository must be ${slotFormat.expected}.`);
  if (base.length > 0 && given.sandbox === "none")
    throw new UserError("That repository builds in a base, which needs a sandbox: remove sandbox: none.");
  const config = { ...given, slot, base };
  return { config, settings: buildSettingsFor(config, arch), remote };
}

async function buildAll(given: Run, named: RecipeFile[], remote: Remote | undefined): Promise<Result[]> {
  const { config, settings, localIndex, reporter } = given;
  const { files, borrowed } = await gather(given, named, remote?.index.packages ?? []);
  if (remote) await borrow(given, remote, borrowed);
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
  const endings: Ending[] = [];
  for (const job of jobs) {
    const builds = run.localIndex.newest(job.inputs);
    const turn = { inputs: builds.map((each) => asInput(each, true)) };
    const ending = await takeTurn(
      run,
      job,
      reported(endings),
      async (job) => (await blockIfUnmet(run, job, jobs, builds)) ?? turn,
    );
    endings.push(ending);
  }
  return reported(endings);
}
