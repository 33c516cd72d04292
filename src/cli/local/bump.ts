import { chmod, chown, realpath, rm, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { recipeContextFor } from "../../config/build-settings.ts";
import type { Config } from "../../config/load.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { writeFileAtomically } from "../../lib/system/files.ts";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import { readRecipe } from "../../recipe/read.ts";
import { describeDropped, dropPatches } from "../../upstream/bump/drop-patches.ts";
import { examineNewSources } from "../../upstream/bump/new-sources.ts";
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
  /** The patches that were taken out of the recipe, since upstream has merged them. */
  droppedPatches: string[];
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
  const report = { recipe: recipe.name, file, from: recipe.version, to: version, droppedPatches: [] };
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
  const recipeFolder = dirname(resolve(file));
  const result = await examineNewSources({
    ...{ bytes, file, version, settings, workFolder, recipeFolder },
    sandbox: config.sandbox,
    sourceCache: data.sources,
    log: (text) => process.stderr.write(text),
    signal: new AbortController().signal,
  }).finally(remove);
  if (!result.ok) return { ...report, state: "failed", reason: result.reason };

  // Remembering the hashes lets the next build take these sources from the cache.
  await data.sourceHashes.remember(bumped, result.hashes);

  const read = async (path: string) => {
    const handle = await openUntrusted(recipeFolder, path);
    return handle?.readFile().finally(() => handle.close());
  };
  const rewritten = rewriteRecipe(bytes, file, context, { version, hashes: result.hashes });
  const dropped = await dropPatches({ bytes: rewritten, file, context, read }, result.mergedPatches);
  if (!bytes.equals(await readSpecFile(file)))
    throw new UserError(`${file} was changed during the download, and is left so: bump it again.`);
  await replaceFile(file, dropped.bytes);
  for (const [path, content] of dropped.files) await replaceFile(join(recipeFolder, path), content);
  const note = dropped.names.length > 0 ? ` ${describeDropped(dropped.names)}` : "";
  return {
    ...report,
    state: "bumped",
    reason: `${recipe.version} is now ${version}.${note}`,
    droppedPatches: dropped.names,
  };
}

/** Replaces the file's contents, or with null removes it. A symbolic link is followed, and the file keeps its mode and owner. */
async function replaceFile(file: string, content: Uint8Array | null): Promise<void> {
  try {
    if (content === null) return await rm(file);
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
