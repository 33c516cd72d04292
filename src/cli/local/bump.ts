import { chmod, chown, realpath, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { recipeContextFor } from "../../config/build-settings.ts";
import type { Config } from "../../config/load.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { writeFileAtomically } from "../../lib/system/files.ts";
import { readRecipe } from "../../recipe/read.ts";
import { hashNewSources } from "../../upstream/bump/hash-sources.ts";
import { rewriteRecipe } from "../../upstream/bump/rewrite.ts";
import { LocalData } from "./data.ts";
import { mainSettings, watchOne } from "./watch.ts";

export interface BumpReport {
  recipe: string;
  file: string;
  from: string;
  /** The version that was asked for or found; `from` if there is none newer. */
  to: string;
  state: "bumped" | "unchanged" | "failed";
  reason: string;
}

/** Bumps a recipe in place, to upstream's newest version if none is given. Throws a UserError if it cannot try. */
export async function bumpLocally(
  file: string,
  wanted: string | undefined,
  config: Config,
): Promise<BumpReport> {
  const settings = mainSettings(config);
  const context = recipeContextFor(settings);
  const bytes = await readSpecFile(file);
  const recipe = readRecipe(bytes, file, context);
  const watched = wanted === undefined ? await watchOne(recipe, file, config) : undefined;
  if (watched?.state === "error" || watched?.state === "unwatched")
    throw new UserError(`Name the version for ${recipe.name}, as upstream's is not known. ${watched.reason}`);
  const version = wanted ?? (watched?.state === "outdated" ? watched.upstream : null) ?? recipe.version;
  const report = { recipe: recipe.name, file, from: recipe.version, to: version };
  if (version === recipe.version)
    return { ...report, state: "unchanged", reason: watched?.reason ?? `The recipe already has ${version}.` };
  // A recipe that cannot be rewritten is refused before anything is downloaded.
  const bumped = readRecipe(rewriteRecipe(bytes, file, context, { version, hashes: {} }), file, context);

  const data = new LocalData(config.dataDirectory, config.sourcesDirectory);
  const { folder: workFolder, remove } = await data.claimRunFolder().catch((error) => {
    throw new UserError(
      `Cannot work in ${config.dataDirectory} (${messageOf(error)}): choose another data-directory.`,
    );
  });
  const result = await hashNewSources({
    ...{ bytes, file, version, settings, workFolder },
    recipeFolder: dirname(resolve(file)),
    sandbox: config.sandbox,
    sourceCache: data.sources,
    log: (text) => process.stderr.write(text),
    signal: new AbortController().signal,
  }).finally(remove);
  if (!result.ok) return { ...report, state: "failed", reason: result.reason };

  // Remembering the hashes lets the next build take these sources from the cache.
  await data.sourceHashes.remember(bumped, result.hashes);

  await replaceRecipe(file, bytes, rewriteRecipe(bytes, file, context, { version, hashes: result.hashes }));
  return { ...report, state: "bumped", reason: `${recipe.version} is now ${version}.` };
}

/** Replaces the file's contents. A symbolic link is followed, and the file keeps its mode and owner. */
async function replaceRecipe(file: string, read: Buffer, content: Uint8Array): Promise<void> {
  if (!read.equals(await readSpecFile(file)))
    throw new UserError(`${file} was changed during the download, and is left so: bump it again.`);
  try {
    const path = await realpath(file);
    const { mode, uid, gid } = await stat(path);
    await writeFileAtomically(path, content, mode);
    // Only root may change a file's owner, so a refusal is ignored.
    await chown(path, uid, gid).catch(() => undefined);
    await chmod(path, mode);
  } catch (error) {
    throw new UserError(`Cannot write ${file} (${messageOf(error)}): its folder must be writable.`);
  }
}
