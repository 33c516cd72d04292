import { randomUUID } from "node:crypto";
import { mkdir, readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode } from "../lib/system/errors.ts";
import { flushToDisk, PARTIAL_PREFIX } from "../lib/system/files.ts";
import { sha256OfFile } from "../lib/system/hash.ts";

/**
 * What became of a damaged or missing file.
 * - `mended`: it has its bytes again.
 * - `renamed`: those bytes cannot be had, so it is gone, and the next index names another file with its contents.
 * - `lost`: it is gone, and so is all that it could be made from.
 */
export type Outcome = "mended" | "renamed" | "lost";

/** A file that never changes, with the way to check it and the way to make it again. */
export interface KeptFile {
  path: string;
  /** Its size, where that is on record. */
  size?: number;
  /** True if it is written some time after its package is published. */
  comesLate?: boolean;
  /** Reads the whole file. */
  isSound(): Promise<boolean>;
  /** Throws if it may succeed later, as on a full disk. */
  remake(): Promise<Outcome>;
}

/** Takes a file that is absent, or that the disk cannot read, for damaged. Other errors say nothing about the file. */
export function falseIfDamaged(error: unknown): false {
  if (hasCode(error, "ENOENT", "ENOTDIR", "EIO", "EBADMSG")) return false;
  throw error;
}

/** For a file that is written anew if it is missing or cannot be read. */
export async function readUnlessDamaged(path: string): Promise<Buffer | undefined> {
  return (await readFile(path).catch(falseIfDamaged)) || undefined;
}

export function hasHash(path: string, sha256: string): Promise<boolean> {
  return sha256OfFile(path).then((found) => found === sha256, falseIfDamaged);
}

/** Has `write` make a file beside `path`, and puts it in that place only if it has this hash. Returns whether it has. */
export async function replaceIfSame(
  path: string,
  sha256: string,
  write: (candidate: string) => Promise<unknown>,
): Promise<boolean> {
  const candidate = join(dirname(path), PARTIAL_PREFIX + randomUUID());
  await mkdir(dirname(path), { recursive: true });
  try {
    await write(candidate);
    if (!(await hasHash(candidate, sha256))) return false;
    await rename(candidate, path);
    await flushToDisk(dirname(path));
    return true;
  } finally {
    await rm(candidate, { force: true });
  }
}
