import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { withoutCredentials } from "../../lib/spec/urls.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import type { Source } from "../../recipe/model.ts";
import type { Materials } from "../../repository/provenance/materials.ts";
import { RecipeFault } from "../fault.ts";
import { addToCache, takeFromCache } from "./cache.ts";
import { CHECKOUT_ARCHIVE, checkOut } from "./checkout.ts";
import { rejectEmptyOrHtml } from "./content.ts";
import { download } from "./download.ts";
import type { FetchedSource, SourceJob } from "./job.ts";
import { withRetries } from "./retry.ts";

export interface Fetched {
  sources: FetchedSource[];
  /** By URL, the hashes of the downloads for which the recipe gives no `sha256`. */
  hashes: Record<string, string>;
  described: Materials["sources"];
}

export async function fetchSources(job: SourceJob): Promise<Fetched> {
  const fetched: Fetched = { sources: [], hashes: {}, described: [] };
  for (const source of job.recipe.sources) {
    const path = join(job.fetchFolder, source.file);
    const hash = await fetchOne(source, path, job);
    if (source.kind !== "local" && source.sha256 === undefined) fetched.hashes[source.url] = hash;
    fetched.sources.push({ ...source, path });
    const url = source.kind === "local" ? undefined : withoutCredentials(source.url);
    fetched.described.push({ file: source.file, url, sha256: hash });
  }
  return fetched;
}

async function fetchOne(source: Source, path: string, job: SourceJob): Promise<string> {
  const isRemote = source.kind !== "local";
  const shown = withoutCredentials(source.url);
  const remembered = isRemote ? job.rememberedHashes[source.url] : undefined;
  const expected = source.sha256 === "skip" ? undefined : (source.sha256 ?? remembered);
  if (isRemote && expected && (await takeFromCache(job, source, expected, path))) {
    job.log(`${source.file} is in the cache.\n`);
    return expected;
  }

  job.log(`Getting ${shown}\n`);
  if (source.kind === "download") await withRetries(job, () => download(source, path, job));
  else if (source.kind === "git")
    await copyUntrusted(await withRetries(job, () => checkOut(source, job)), CHECKOUT_ARCHIVE, path);
  else await copyUntrusted(job.recipeFolder, source.url, path);

  await rejectEmptyOrHtml(source, path);
  const hash = await sha256OfFile(path);
  if (expected && hash !== expected) {
    const origin = source.sha256 ? "the recipe's sha256 is" : "its first download had";
    throw new RecipeFault(
      `${shown} has the SHA-256 ${hash}, but ${origin} ${expected}: if the change is sound, give the new sha256 in the recipe.`,
    );
  }
  if (isRemote && source.sha256 !== "skip") await addToCache(job, source, hash, path);
  return hash;
}

async function copyUntrusted(folder: string, name: string, path: string): Promise<void> {
  const file = await openUntrusted(folder, name);
  if (!file)
    throw new RecipeFault(`${name} is not a regular file beside the recipe: add it, or correct sources.`);
  const isExecutable = ((await file.stat()).mode & 0o100) !== 0;
  await writeFile(path, file.createReadStream(), { mode: isExecutable ? 0o755 : 0o644 });
}
