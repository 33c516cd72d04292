import { mkdir, realpath } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { isWithin } from "../build/packaging/tree.ts";
import { buildSettingsFor } from "../config/build-settings.ts";
import { loadOrCreateKey, signingKeyPath } from "../repository/keys.ts";
import type { SigningKey } from "../repository/signify.ts";
import { readSpecFile } from "../spec/file.ts";
import { messageOf, UserError } from "../system/errors.ts";
import { readFileIfPresent, writeFileAtomically } from "../system/files.ts";
import { buildOne, type Run, type RunOptions, resultOf } from "./build-one.ts";
import { LocalData } from "./data.ts";
import { type Job, orderJobs, type RecipeFile } from "./order.ts";
import type { Result } from "./result.ts";
import { Shelf } from "./shelf.ts";

const LOCK_RETRY_MS = 250;

/** Builds each recipe for each architecture, one at a time, into a signed repository. */
export async function buildLocally(
  paths: string[],
  architectures: string[],
  options: RunOptions,
): Promise<Result[]> {
  const { config, outFolder } = options;
  const allSettings = architectures.map((arch) => buildSettingsFor(config, arch));
  const files: RecipeFile[] = [];
  for (const path of paths) files.push({ path, bytes: await readSpecFile(path) });
  const key = await openRepository(options);
  const data = new LocalData(config.dataDirectory);
  const { folder: runFolder, remove } = await data.claimRunFolder();
  const results: Result[] = [];
  try {
    for (const settings of allSettings) {
      const arch = settings.architecture.name;
      const folder = join(await realpath(outFolder), arch);
      const release = await waitForLock(data, folder, options);
      try {
        const shelf = await Shelf.open(folder, key, { arch, slot: settings.slot });
        results.push(...(await buildAll({ ...options, data, runFolder, settings, shelf }, files)));
      } finally {
        release();
      }
    }
  } finally {
    await remove();
  }
  return results;
}

async function openRepository({ config, outFolder }: RunOptions): Promise<SigningKey> {
  const ready = async (folder: string, mend: string): Promise<string> => {
    await mkdir(folder, { recursive: true }).catch((error) => {
      throw new UserError(`Cannot make the folder ${folder} (${messageOf(error)}): ${mend}.`);
    });
    return realpath(folder);
  };
  const out = await ready(outFolder, "choose another --out");
  const keyPath = signingKeyPath(await ready(config.dataDirectory, "choose another data-directory"));
  if (isWithin(keyPath, out)) {
    throw new UserError(
      `${outFolder} would hold the private key, ${keyPath}: choose another --out or data-directory.`,
    );
  }
  const key = await loadOrCreateKey(keyPath);
  const publicPath = join(outFolder, "key.pub");
  const present = await readFileIfPresent(publicPath);
  if (!present) await writeFileAtomically(publicPath, key.publicKeyFile);
  else if (present.toString() !== key.publicKeyFile) {
    throw new UserError(
      `${outFolder} is signed with another key than ${keyPath}: choose another --out, or the data-directory that made it.`,
    );
  }
  return key;
}

async function waitForLock(
  data: LocalData,
  folder: string,
  { audience, signal }: RunOptions,
): Promise<() => void> {
  let release = await data.tryLock(folder);
  if (!release) audience.note(`Waiting for another build that writes to ${folder}.`);
  while (!release) {
    await setTimeout(LOCK_RETRY_MS, undefined, { signal });
    release = await data.tryLock(folder);
  }
  return release;
}

async function buildAll(run: Run, files: RecipeFile[]): Promise<Result[]> {
  const results: Result[] = [];
  for (const job of orderJobs(files, run.settings, run.shelf.published)) {
    run.signal.throwIfAborted();
    const settled = settle(job, run.settings.architecture.name, results);
    if (settled) await run.audience.result(settled);
    if (settled) results.push(settled);
    else if (job.kind === "build") results.push(await buildOne(run, job));
  }
  for (const result of results) {
    const reason = run.shelf.holds.get(result.recipe);
    if (reason) run.audience.heldBack(Object.assign(result, { state: "failed", reason }));
  }
  return results;
}

/** The result of a job that needs no build. */
function settle(job: Job, arch: string, earlier: Result[]): Result | undefined {
  if (job.kind === "other-architecture")
    return resultOf(job, arch, "skipped", `The recipe is not for ${arch}.`);
  if (job.kind === "unreadable") return resultOf(job, arch, "error", job.reason);
  if (job.kind === "refused") return resultOf(job, arch, "failed", job.reason);
  const obstacle = earlier.find(
    ({ recipe, state }) => job.inputs.includes(recipe) && /^(failed|error)$/.test(state),
  );
  return obstacle && resultOf(job, arch, "blocked", `It depends on ${obstacle.recipe}, which did not pass.`);
}
