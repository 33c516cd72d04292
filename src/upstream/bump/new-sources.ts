import { mkdir, mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { HostFault, RecipeFault } from "../../build/fault.ts";
import { fetchSources } from "../../build/sources/fetch.ts";
import { isArchive, type SourceJob } from "../../build/sources/job.ts";
import { hasPatchName } from "../../build/sources/patches/find.ts";
import { findMergedPatches } from "../../build/sources/patches/merged.ts";
import type { BuildSettings } from "../../config/build-settings.ts";
import { recipeContextFor } from "../../config/build-settings.ts";
import { UserError } from "../../lib/system/errors.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import type { Recipe, Source } from "../../recipe/model.ts";
import { readRecipe } from "../../recipe/read.ts";
import { newSources, rewriteRecipe } from "./rewrite.ts";

export interface BumpRequest
  extends Pick<SourceJob, "recipeFolder" | "sandbox" | "sourceCache" | "log" | "signal"> {
  /** The recipe as it is, at its old version. */
  bytes: Uint8Array;
  /** The recipe's file name, used only in messages. */
  file: string;
  version: string;
  settings: BuildSettings;
  /** Holds temporary downloads, which are removed afterwards. */
  workFolder: string;
}

export type NewSources =
  { ok: true; hashes: Record<string, string>; mergedPatches: string[] } | { ok: false; reason: string };

/**
 * Downloads into the cache the sources that change with the version. Returns their hashes by URL, and the patches that
 * they make needless. An `ok` result also means that `rewriteRecipe` will succeed with these hashes.
 */
export async function examineNewSources(request: BumpRequest): Promise<NewSources> {
  const { bytes, file, version, settings } = request;
  const context = recipeContextFor(settings);
  const hashes: Record<string, string> = {};
  const bumped = () => readRecipe(rewriteRecipe(bytes, file, context, { version, hashes }), file, context);
  try {
    const recipe = bumped();
    for (const source of newSources(bytes, file, context, version)) {
      await withJob(request, { ...recipe, sources: [{ ...source, sha256: undefined }] }, async (job) => {
        const fetched = await fetchSources(job);
        for (const { url, path } of fetched.sources)
          hashes[url.reveal()] = fetched.hashes[url.reveal()] ?? (await sha256OfFile(path));
      });
    }
    return { ok: true, hashes, mergedPatches: await mergedPatchesOf(request, bumped(), hashes) };
  } catch (error) {
    if (isExpected(error)) return { ok: false, reason: error.message };
    throw error;
  }
}

/** A fault here does not stop the bump: every patch stays, and the build says what is wrong. */
async function mergedPatchesOf(
  request: BumpRequest,
  recipe: Recipe,
  hashes: Record<string, string>,
): Promise<string[]> {
  const mayBePatch = (source: Source) =>
    !isArchive(source) && (source.kind === "local" || hasPatchName(source.file));
  if (!recipe.sources.some(mayBePatch)) return [];
  return withJob(request, recipe, async (job) => {
    const quiet = { ...job, rememberedHashes: hashes, log() {} };
    return findMergedPatches(quiet, (await fetchSources(quiet)).sources);
  }).catch((error) => {
    if (!isExpected(error)) throw error;
    request.log(`The patches were not compared with the new version: ${error.message}\n`);
    return [];
  });
}

async function withJob<Result>(
  { settings, workFolder, recipeFolder, sandbox, sourceCache, log, signal }: BumpRequest,
  recipe: Recipe,
  work: (job: SourceJob) => Promise<Result>,
): Promise<Result> {
  await mkdir(workFolder, { recursive: true });
  const folder = await mkdtemp(join(workFolder, "bump-"));
  try {
    const places = { fetchFolder: join(folder, "fetched"), buildFolder: join(folder, "build") };
    for (const place of Object.values(places)) await mkdir(place);
    return await work({
      ...{ recipe, recipeFolder, sandbox, sourceCache, log, signal, ...places },
      rememberedHashes: {},
      // The build of the new version gives the warnings.
      warn() {},
      limits: settings.limits,
    });
  } finally {
    await removeUntrusted(folder);
  }
}

function isExpected(error: unknown): error is Error {
  return error instanceof RecipeFault || error instanceof HostFault || error instanceof UserError;
}
