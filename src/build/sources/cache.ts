import { createReadStream } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { exists, readFileIfPresent, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256, sha256OfFile } from "../../lib/system/hash.ts";
import { sha256Schema } from "../../package/meta.ts";
import type { Source } from "../../recipe/model.ts";
import { type Download, type SourceJob, submoduleArchive } from "./job.ts";

// The cache holds each file under its hash, and a mark for each URL and version that gave this file. A file is used
// only where it has a mark. If the hash alone were the key, a recipe with a new version and a forgotten sha256 would
// be built from the old download, and a pull request could plant a file for a URL that has never served it.

/** A mark lists the submodules of a git source, whose archives are in the cache too. */
const markSchema = z.array(z.object({ path: z.string(), url: z.string(), sha256: sha256Schema }));

type Place = Pick<SourceJob, "sourceCache"> & { recipe: { version: string } };

/** Copies a cached source to `path`. Undefined if it is absent or damaged, so that it is downloaded again. */
export async function takeFromCache(
  job: SourceJob,
  source: Source,
  hash: string,
  path: string,
): Promise<Download | undefined> {
  const mark = await readMark(job, source, hash);
  if (!mark && (await legacyOrigin(job, source, hash)) !== "this version") return undefined;
  const download = { sha256: hash, submodules: mark ?? [] };
  for (const file of filesOf(job, download, path)) {
    if (!(await exists(file.cached))) return undefined;
    await copyFile(file.cached, file.path);
    if ((await sha256OfFile(file.path)) !== file.sha256) return undefined;
  }
  // The first release fetched no submodules.
  return !mark && source.kind === "git" && (await namesSubmodules(path)) ? undefined : download;
}

export async function addToCache(
  job: SourceJob,
  source: Source,
  download: Download,
  path: string,
): Promise<void> {
  for (const file of filesOf(job, download, path))
    await writeFileAtomically(file.cached, createReadStream(file.path));
  await writeFileAtomically(markOf(job, source, download.sha256), JSON.stringify(download.submodules));
}

/**
 * For which version the first release downloaded this file from the source's URL, if the cache knows that it did.
 * That release made one mark for the URL, and one for the version with the file's name.
 */
export async function legacyOrigin(
  { sourceCache, recipe }: Place,
  { url, file }: Source,
  hash: string,
): Promise<"this version" | "another version" | undefined> {
  const hasMark = (origin: string) => exists(join(sourceCache, "origins-1", sha256(`${hash} ${origin}`)));
  if (!(await hasMark(url.reveal()))) return undefined;
  return (await hasMark(`${recipe.version} ${file}`)) ? "this version" : "another version";
}

function filesOf(job: SourceJob, download: Download, path: string) {
  const submodules = download.submodules.map(({ sha256 }) => ({
    sha256,
    path: submoduleArchive(job, sha256),
  }));
  return [{ sha256: download.sha256, path }, ...submodules].map((file) => ({
    ...file,
    cached: join(job.sourceCache, file.sha256),
  }));
}

function markOf({ sourceCache, recipe }: Place, { url }: Source, hash: string): string {
  return join(sourceCache, "origins-2", sha256(`${hash} ${recipe.version} ${url.reveal()}`));
}

async function readMark(
  job: SourceJob,
  source: Source,
  hash: string,
): Promise<Download["submodules"] | undefined> {
  const bytes = await readFileIfPresent(markOf(job, source, hash));
  try {
    return markSchema.parse(JSON.parse(String(bytes)));
  } catch {
    return undefined;
  }
}

/** An entry's name starts a block of the tar, so it never lies across two of the stream's chunks. */
async function namesSubmodules(tar: string): Promise<boolean> {
  for await (const chunk of createReadStream(tar)) if (chunk.includes(".gitmodules\0")) return true;
  return false;
}
