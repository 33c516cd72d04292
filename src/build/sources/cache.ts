import { createReadStream } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { exists, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256, sha256OfFile } from "../../lib/system/hash.ts";
import type { Source } from "../../recipe/model.ts";
import type { SourceJob } from "./job.ts";

/** A damaged copy is passed over, and the download replaces it. */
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
 * By hash alone, a new version that kept its old sha256 would be built from the old download. So a copy serves
 * only the URL that it came from, or another mirror of the same file for the same version.
 */
function originMarks({ sourceCache, recipe }: SourceJob, { url, file }: Source, hash: string): string[] {
  return [url, `${recipe.version} ${file}`].map((origin) =>
    join(sourceCache, "origins-1", sha256(`${hash} ${origin}`)),
  );
}
