import { join } from "node:path";
import { sha256OfFile } from "../../lib/system/hash.ts";
import type { Source } from "../../recipe/model.ts";
import type { Materials } from "../../repository/provenance/materials.ts";
import { RecipeFault } from "../fault.ts";
import { addToCache, takeFromCache } from "./cache.ts";
import { checkOut } from "./checkout.ts";
import { copyUntrusted, rejectStandIn } from "./content.ts";
import { download } from "./download.ts";
import type { Download, FetchedSource, SourceJob } from "./job.ts";
import { withRetries } from "./retry.ts";
import { fetchSubmodules } from "./submodules.ts";

export interface Fetched {
  sources: FetchedSource[];
  /** By whole URL, the hashes of the downloads for which the recipe gives no `sha256`. */
  hashes: Record<string, string>;
  described: Materials["sources"];
}

export async function fetchSources(job: SourceJob): Promise<Fetched> {
  const fetched: Fetched = { sources: [], hashes: {}, described: [] };
  for (const source of job.recipe.sources) {
    const { kind, url, file } = source;
    const path = join(job.fetchFolder, file);
    const { sha256, submodules } = await fetchOne(source, path, job);
    if (kind !== "local" && source.sha256 === undefined) fetched.hashes[url.reveal()] = sha256;
    fetched.sources.push({ ...source, path, submodules });
    fetched.described.push(
      { file, url: kind === "local" ? undefined : String(url), sha256 },
      ...submodules.map(({ path, ...origin }) => ({ file: `${file}/${path}`, ...origin })),
    );
  }
  return fetched;
}

async function fetchOne(source: Source, path: string, job: SourceJob): Promise<Download> {
  const { kind, url } = source;
  const isRemote = kind !== "local";
  const remembered = isRemote ? job.rememberedHashes[url.reveal()] : undefined;
  const expected = source.sha256 === "skip" ? undefined : (source.sha256 ?? remembered);
  const cached = isRemote && expected && (await takeFromCache(job, source, expected, path));
  if (cached) {
    job.log(`${source.file} is in the cache.\n`);
    return cached;
  }

  job.log(`Getting ${url}\n`);
  const checkout = kind === "git" ? await withRetries(job, () => checkOut(url, path, job)) : undefined;
  if (kind === "download") await withRetries(job, () => download(source, path, job));
  if (kind === "local" && !(await copyUntrusted(job.recipeFolder, url.reveal(), path)))
    throw new RecipeFault(`${url} is not a regular file beside the recipe: add it, or correct sources.`);

  await rejectStandIn(source, path);
  const sha256 = await sha256OfFile(path);
  if (expected && sha256 !== expected) {
    const origin = source.sha256 ? "the recipe's sha256 is" : "its first download had";
    throw new RecipeFault(
      `${url} has the SHA-256 ${sha256}, but ${origin} ${expected}: if the change is sound, give the new sha256 in the recipe.`,
    );
  }
  const { submodules, isComplete } = checkout
    ? await fetchSubmodules(source, checkout, job)
    : { submodules: [], isComplete: true };
  if (isRemote && isComplete && source.sha256 !== "skip")
    await addToCache(job, source, { sha256, submodules }, path);
  return { sha256, submodules };
}
