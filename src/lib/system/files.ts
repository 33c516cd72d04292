import { randomUUID } from "node:crypto";
import { createReadStream, lstatSync, readFileSync, type Stats, statSync } from "node:fs";
import { mkdir, open, readdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { hasCode } from "./errors.ts";

export type FileContent = string | Uint8Array | AsyncIterable<string | Uint8Array>;

/** Starts the name of a file that is still being written, so that leftovers of a crash can be found. */
export const PARTIAL_PREFIX = ".partial-";

const SMALL_FILE_BYTES = 64 * 2 ** 10;

/** Readers see the old file or the whole new one, also after a power cut. If `content` throws, nothing changes. */
export async function writeFileAtomically(path: string, content: FileContent, mode = 0o644): Promise<void> {
  const folder = dirname(path);
  const partial = join(folder, PARTIAL_PREFIX + randomUUID());
  await mkdir(folder, { recursive: true });
  try {
    await writeFile(partial, content, { mode, flush: true });
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
  await flushToDisk(folder);
}

/** Removes what a crash left of files being written below `folder`. Nothing may be writing there. */
export async function removePartialFiles(folder: string): Promise<void> {
  const paths = (await readdir(folder, { recursive: true }).catch(undefinedIfAbsent)) ?? [];
  for (const path of paths) if (basename(path).startsWith(PARTIAL_PREFIX)) await rm(join(folder, path));
}

export async function flushToDisk(path: string): Promise<void> {
  const handle = await open(path, "r");
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

export async function readFileIfPresent(path: string): Promise<Buffer | undefined> {
  return readFile(path).catch(undefinedIfAbsent);
}

/**
 * The contents of a small regular file, else undefined. Streaming a small file costs far more than reading it
 * at once.
 */
export function readIfSmall(path: string): Buffer | undefined {
  const stats = statSync(path);
  return stats.isFile() && stats.size <= SMALL_FILE_BYTES ? readFileSync(path) : undefined;
}

export function chunksOfFile(path: string): Iterable<Buffer> | AsyncIterable<Buffer> {
  const whole = readIfSmall(path);
  return whole ? [whole] : createReadStream(path);
}

export async function exists(path: string): Promise<boolean> {
  return (await stat(path).catch(undefinedIfAbsent)) !== undefined;
}

export function lstatIfPresent(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    return undefinedIfAbsent(error);
  }
}

export function undefinedIfAbsent(error: unknown): undefined {
  if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
  throw error;
}

export function componentsOf(path: string): string[] {
  return path.split("/").filter((name) => name !== "" && name !== ".");
}
