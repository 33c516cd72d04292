import { createReadStream } from "node:fs";
import { copyFile, mkdir, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import pLimit from "p-limit";
import { exists, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { describeBytes } from "../../lib/system/words.ts";
import { SourceUrl } from "../../recipe/source-url.ts";
import { RecipeFault } from "../fault.ts";
import { DownloadRefused, download } from "../sources/download.ts";
import type { SourceJob } from "../sources/job.ts";
import { withRetries } from "../sources/retry.ts";

const AT_ONCE = 6;

/** A file that a lock file names by its hash. */
export interface LockedFile {
  /** Names it in messages and in the cache: `serde 1.0.152`. */
  label: string;
  /** As the lock file spells it. */
  hash: string;
  hashOf(path: string): Promise<string>;
  /** Called only if the file is not in the cache. */
  url(): Promise<string>;
  /** Where to put it, on the host. */
  path: string;
  /** The build may not need it, so it is left out if the registry lacks it. */
  isOptional?: boolean;
}

export interface Registry {
  address: string;
  /** The configuration's key for that address. */
  key: string;
  lockFile: string;
}

/** Puts each file at its path, from the cache or else from the registry. Returns those that are there. */
export async function downloadLocked<File extends LockedFile>(
  job: SourceJob,
  registry: Registry,
  files: File[],
): Promise<File[]> {
  const limit = pLimit(AT_ONCE);
  const faults: unknown[] = [];
  const present = new Set<File>();
  let bytes = 0;
  const obtainCounted = async (file: File): Promise<void> => {
    if (faults.length > 0 || !(await obtain(job, registry, file))) return;
    present.add(file);
    const { size } = await stat(file.path);
    bytes += size;
    if (bytes > job.limits.treeBytes)
      throw new RecipeFault(
        `What ${registry.lockFile} names is past the limit of ${describeBytes(job.limits.treeBytes)}: raise max-tree-size.`,
      );
  };
  // After a fault the running downloads are awaited, since the caller removes their folder.
  await Promise.all(
    files.map((file) => limit(() => obtainCounted(file).catch((error) => faults.push(error)))),
  );
  if (faults.length > 0) throw faults[0];
  return files.filter((file) => present.has(file));
}

async function obtain(job: SourceJob, registry: Registry, file: LockedFile): Promise<boolean> {
  const { label, hash, path } = file;
  job.signal.throwIfAborted();
  // With the hash alone for a key, a lock file could name any cached file, such as another recipe's private source.
  const cached = join(job.sourceCache, sha256(`${hash} ${label} ${registry.address}`));
  await mkdir(dirname(path), { recursive: true });
  if (await exists(cached)) {
    await copyFile(cached, path);
    if ((await file.hashOf(path).catch(() => undefined)) === hash) return true;
  }
  const url = await file.url();
  job.log(`Getting ${new SourceUrl(url)}\n`);
  try {
    await downloadFile(job, url, path);
  } catch (error) {
    if (!(error instanceof DownloadRefused)) throw error;
    await rm(path, { force: true });
    const finding = `${label} cannot be downloaded from ${registry.address}, as ${error.why}`;
    if (!file.isOptional)
      throw new RecipeFault(
        `${finding}: check ${registry.lockFile}, and ${registry.key} in the configuration.`,
      );
    job.log(`${finding}. The build may not need it.\n`);
    return false;
  }
  const actual = await file.hashOf(path);
  if (actual !== hash)
    throw new RecipeFault(
      `${label} from ${registry.address} has the hash ${actual}, but ${registry.lockFile} says ${hash}: find out which was changed before you trust either.`,
    );
  await writeFileAtomically(cached, createReadStream(path));
  return true;
}

export function downloadFile(job: SourceJob, url: string, path: string): Promise<void> {
  const source = { kind: "download", url: new SourceUrl(url), file: path } as const;
  return withRetries(job, () => download(source, path, job));
}
