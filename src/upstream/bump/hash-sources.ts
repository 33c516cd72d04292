import { mkdir, mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { HostFault, RecipeFault } from "../../build/fault.ts";
import { fetchSources } from "../../build/sources/fetch.ts";
import type { SourceJob } from "../../build/sources/job.ts";
import type { BuildSettings } from "../../config/build-settings.ts";
import { recipeContextFor } from "../../config/build-settings.ts";
import { UserError } from "../../lib/system/errors.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import { readRecipe } from "../../recipe/read.ts";
import { newSources, rewriteRecipe } from "./rewrite.ts";

export interface HashRequest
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

export type NewHashes = { ok: true; hashes: Record<string, string> } | { ok: false; reason: string };

/**
 * Downloads into the cache the sources that change with the version, and returns their hashes by URL. An `ok`
 * result also means that `rewriteRecipe` will succeed with these hashes.
 */
export async function hashNewSources(request: HashRequest): Promise<NewHashes> {
  const { bytes, file, version, settings, workFolder, ...shared } = request;
  const context = recipeContextFor(settings);
  const hashes: Record<string, string> = {};
  await mkdir(workFolder, { recursive: true });
  try {
    const recipe = readRecipe(rewriteRecipe(bytes, file, context, { version, hashes }), file, context);
    for (const source of newSources(bytes, file, context, version)) {
      const folder = await mkdtemp(join(workFolder, "bump-"));
      try {
        const fetched = await fetchSources({
          ...shared,
          recipe: { ...recipe, sources: [{ ...source, sha256: undefined }] },
          rememberedHashes: {},
          // The build of the new version gives the warnings.
          warn() {},
          limits: settings.limits,
          fetchFolder: folder,
          buildFolder: folder,
        });
        for (const { url, path } of fetched.sources)
          hashes[url.reveal()] = fetched.hashes[url.reveal()] ?? (await sha256OfFile(path));
      } finally {
        await removeUntrusted(folder);
      }
    }
    rewriteRecipe(bytes, file, context, { version, hashes });
    return { ok: true, hashes };
  } catch (error) {
    if (error instanceof RecipeFault || error instanceof HostFault || error instanceof UserError)
      return { ok: false, reason: error.message };
    throw error;
  }
}
