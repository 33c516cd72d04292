import { createReadStream } from "node:fs";
import { copyFile, open, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Source } from "../../recipe/model.ts";
import { openUntrusted } from "../../sandbox/untrusted.ts";
import { withoutCredentials } from "../../spec/urls.ts";
import { exists, writeFileAtomically } from "../../system/files.ts";
import { sha256OfFile } from "../../system/hash.ts";
import { RecipeFault } from "../fault.ts";
import { CHECKOUT_ARCHIVE, checkOut } from "./checkout.ts";
import { download } from "./download.ts";
import { type FetchedSource, isArchive, isPatch, type SourceJob } from "./job.ts";

export interface Fetched {
  sources: FetchedSource[];
  /** By URL, those of the downloads that the recipe gives no `sha256`. */
  hashes: Record<string, string>;
}

export async function fetchSources(job: SourceJob): Promise<Fetched> {
  const fetched: Fetched = { sources: [], hashes: {} };
  for (const source of job.recipe.sources) {
    const path = join(job.fetchFolder, source.file);
    const hash = await fetchOne(source, path, job);
    if (source.kind !== "local" && source.sha256 === undefined) fetched.hashes[source.url] = hash;
    fetched.sources.push({ ...source, path });
  }
  return fetched;
}

async function fetchOne(source: Source, path: string, job: SourceJob): Promise<string> {
  const isRemote = source.kind !== "local";
  const shown = withoutCredentials(source.url);
  const remembered = isRemote ? job.rememberedHashes[source.url] : undefined;
  const expected = source.sha256 === "skip" ? undefined : (source.sha256 ?? remembered);
  if (isRemote && expected && (await takeFromCache(job.sourceCache, expected, path))) {
    job.log(`${source.file} is in the cache.\n`);
    return expected;
  }

  job.log(`Getting ${shown}\n`);
  if (source.kind === "download") await download(source.url, path, job);
  else if (source.kind === "git") await copyUntrusted(await checkOut(source, job), CHECKOUT_ARCHIVE, path);
  else await copyUntrusted(job.recipeFolder, source.url, path);

  if ((isArchive(source) || isPatch(source)) && (await isWebPage(path))) {
    throw new RecipeFault(`${shown} is an HTML page, not ${source.file}: use the URL of the file itself.`);
  }
  const hash = await sha256OfFile(path);
  if (expected && hash !== expected) {
    const origin = source.sha256 ? "the recipe's sha256 is" : "its first download had";
    throw new RecipeFault(
      `${shown} has the SHA-256 ${hash}, but ${origin} ${expected}: if the change is sound, give the new sha256 in the recipe.`,
    );
  }
  if (isRemote && source.sha256 !== "skip")
    await writeFileAtomically(join(job.sourceCache, hash), createReadStream(path));
  return hash;
}

/** A damaged copy is passed over, and the download replaces it. */
async function takeFromCache(cache: string, hash: string, path: string): Promise<boolean> {
  if (!(await exists(join(cache, hash)))) return false;
  await copyFile(join(cache, hash), path);
  return (await sha256OfFile(path)) === hash;
}

async function copyUntrusted(folder: string, name: string, path: string): Promise<void> {
  const file = await openUntrusted(folder, name);
  if (!file)
    throw new RecipeFault(`${name} is not a regular file beside the recipe: add it, or correct sources.`);
  const isExecutable = ((await file.stat()).mode & 0o100) !== 0;
  await writeFile(path, file.createReadStream(), { mode: isExecutable ? 0o755 : 0o644 });
}

async function isWebPage(path: string): Promise<boolean> {
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(256)).finally(() => file.close());
  return /^\s*<(!doctype html|html|head|body)\b/i.test(buffer.toString());
}
