import { createReadStream } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { exists, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256, sha256OfFile } from "../../lib/system/hash.ts";
import type { Source } from "../../recipe/model.ts";
import type { SourceJob } from "./job.ts";

/** Copies a cached source to `path`. Returns false if it is absent or damaged, so that it is downloaded again. */
export async function takeFromCache(
  job: SourceJob,
  source: Source,
  hash: string,
  path: string,
): Promise<boolean> {
  const cached = join(job.sourceCache, hash);
  const isKnown = (await Promise.all(originMarks(job, source, hash).map(exists))).includes(true);
  if (!isKnown || !(await exists(cached))) return false;
  await copyFile(cached, path);
  return (await sha256OfFile(path)) === hash;
}

export async function addToCache(job: SourceJob, source: Source, hash: string, path: string): Promise<void> {
  await writeFileAtomically(join(job.sourceCache, hash), createReadStream(path));
  for (const mark of originMarks(job, source, hash)) await writeFileAtomically(mark, "");
}

/**
 * The marker files that record where a cached source came from. A cached copy is used only for the same URL, or
 * for the same file name and version from another mirror. If the hash alone were the key, a recipe with a new
 * version and a forgotten old sha256 would be built from the old download.
 */
function originMarks({ sourceCache, recipe }: SourceJob, { url, file }: Source, hash: string): string[] {
  return [url, `${recipe.version} ${file}`].map((origin) =>
    join(sourceCache, "origins-1", sha256(`${hash} ${origin}`)),
  );
}
