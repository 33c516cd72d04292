import {
  chmodSync,
  constants,
  lstatSync,
  openSync,
  readdirSync,
  rmdirSync,
  type Stats,
  unlinkSync,
} from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { execa } from "execa";
import { componentsOf, lstatIfPresent } from "./files.ts";

// Reads and removes folders that a sandbox wrote, without following links in them. The sandbox's commands
// must have ended, and the path of the folder itself is trusted.

export interface UntrustedEntry {
  /** Relative to the root. If a name is not valid UTF-8, its bad bytes show as U+FFFD and the path cannot be opened. */
  path: string;
  /** From lstat: a link is described, not followed. */
  stats: Stats;
}

const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK, S_IRUSR, S_IXUSR } = constants;
const OPEN_TO_OWNER = S_IRUSR | S_IXUSR;
/** The walk uses synchronous calls, which are much cheaper, and yields to the event loop after this many entries. */
const ENTRIES_PER_TURN = 200;
const SLASH = Buffer.from("/");

/** Everything below `root`, down to `depth`, each folder before its entries, names in byte order. No link is followed. */
export async function* walkUntrusted(root: string, depth = Infinity): AsyncGenerator<UntrustedEntry> {
  const folder = Buffer.from(`${root}/`);
  let seen = 0;
  for (const entry of walk(folder, lstatSync(folder), "", depth)) {
    yield entry;
    if (++seen % ENTRIES_PER_TURN === 0) await setImmediate();
  }
}

function* walk(folder: Buffer, folderStats: Stats, prefix: string, depth: number): Generator<UntrustedEntry> {
  const restore = allowOwner(folder, folderStats, OPEN_TO_OWNER);
  try {
    for (const name of readdirSync(folder, "buffer").sort(Buffer.compare)) {
      const onHost = Buffer.concat([folder, name]);
      const entry = { path: prefix + name.toString(), stats: lstatSync(onHost) };
      yield entry;
      if (entry.stats.isDirectory() && depth > 1)
        yield* walk(Buffer.concat([onHost, SLASH]), entry.stats, `${entry.path}/`, depth - 1);
    }
  } finally {
    restore?.();
  }
}

/** Opens a regular file for reading. Anything else, and a path with a link or `..` in it, gives undefined. */
export function openUntrusted(root: string, relativePath: string): Promise<FileHandle | undefined> {
  return openWith(open, root, relativePath);
}

/** The same for a file descriptor. A FileHandle opens and closes in the thread pool, which is slow for many files. */
export function openUntrustedDescriptor(root: string, relativePath: string): Promise<number | undefined> {
  return openWith(openSync, root, relativePath);
}

async function openWith<File>(
  openFile: (path: string, flags: number) => File | Promise<File>,
  root: string,
  relativePath: string,
): Promise<File | undefined> {
  const openBelow = async (path: string, [name, ...rest]: string[]): Promise<File | undefined> => {
    const stats = lstatIfPresent(path);
    if (stats === undefined || !(name === undefined ? stats.isFile() : stats.isDirectory())) return undefined;
    const restore = allowOwner(path, stats, name === undefined ? S_IRUSR : S_IXUSR);
    try {
      if (name !== undefined) return await openBelow(join(path, name), rest);
      return await openFile(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    } finally {
      restore?.();
    }
  };
  const names = componentsOf(relativePath);
  if (relativePath.startsWith("/") || relativePath.includes("\0") || names.includes("..")) return undefined;
  return openBelow(`${root}/`, names);
}

/**
 * Temporarily gives the owner the permission `bits`, and returns a function that restores the mode. Root can
 * read a file of mode 000, and other users must get the same result.
 */
function allowOwner(path: string | Buffer, { mode, uid }: Stats, bits: number): (() => void) | undefined {
  if ((mode & bits) === bits || uid === 0 || uid !== process.getuid?.()) return undefined;
  chmodSync(path, mode | bits);
  return () => chmodSync(path, mode);
}

/** Removes a folder, if it is there, whatever its modes and depth. */
export async function removeUntrusted(folder: string): Promise<void> {
  if (removeIfSmall(folder) || !lstatIfPresent(folder)) return;
  const remove = ["-rf", "--", folder];
  if (!(await execa("rm", remove, { reject: false, stderr: "ignore" })).failed) return;
  // Only folders are made writable: a file may be a hard link into a cache, where its mode must not change.
  const unlock = ["-type", "d", "!", "-perm", "-700", "-execdir", "chmod", "u+rwx", "{}", ";"];
  await execa("find", [resolve(folder), ...unlock], {
    env: { PATH: "/usr/bin:/bin" },
    reject: false,
    stderr: "ignore",
  });
  await execa("rm", remove);
}

/**
 * Removes a small tree without starting rm, which costs as much as removing a hundred files. Returns false,
 * with the tree partly removed, if it exceeds the budget or anything fails.
 */
function removeIfSmall(path: string, budget = { entries: 200, bytes: 16 * 2 ** 20 }): boolean {
  try {
    const stats = lstatSync(path);
    budget.bytes -= stats.size;
    if (--budget.entries < 0 || budget.bytes < 0) return false;
    if (!stats.isDirectory()) unlinkSync(path);
    else if (readdirSync(path).every((name) => removeIfSmall(join(path, name), budget))) rmdirSync(path);
    else return false;
    return true;
  } catch {
    return false;
  }
}
