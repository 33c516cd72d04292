import { constants, type Stats } from "node:fs";
import { chmod, type FileHandle, lstat, open, readdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { undefinedIfAbsent } from "../system/files.ts";

// For folders that a sandbox wrote, once its commands have ended. The folder's own path is trusted.

export interface UntrustedEntry {
  /** Relative to the root. Bytes of a name that are no UTF-8 show as U+FFFD, and it cannot be opened. */
  path: string;
  /** Of the entry itself, never of what it links to. */
  stats: Stats;
}

const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK, S_IRUSR, S_IXUSR } = constants;
const SLASH = Buffer.from("/");

/** Everything below `root`, each folder before its entries, names in byte order. No link is followed. */
export async function* walkUntrusted(root: string): AsyncGenerator<UntrustedEntry> {
  const folder = Buffer.from(`${root}/`);
  yield* walk(folder, await lstat(folder), "");
}

async function* walk(folder: Buffer, folderStats: Stats, prefix: string): AsyncGenerator<UntrustedEntry> {
  const restore = await allowOwner(folder, folderStats, S_IRUSR | S_IXUSR);
  try {
    for (const name of (await readdir(folder, "buffer")).sort(Buffer.compare)) {
      const onHost = Buffer.concat([folder, name]);
      const entry = { path: prefix + name.toString(), stats: await lstat(onHost) };
      yield entry;
      if (entry.stats.isDirectory())
        yield* walk(Buffer.concat([onHost, SLASH]), entry.stats, `${entry.path}/`);
    }
  } finally {
    await restore?.();
  }
}

/** Opens a regular file for reading. Anything else, and a path with a link or `..` in it, gives undefined. */
export async function openUntrusted(root: string, relativePath: string): Promise<FileHandle | undefined> {
  const names = relativePath.split("/").filter((name) => name !== "" && name !== ".");
  if (relativePath.startsWith("/") || relativePath.includes("\0") || names.includes("..")) return undefined;
  return openBelow(`${root}/`, names);
}

async function openBelow(path: string, [name, ...rest]: string[]): Promise<FileHandle | undefined> {
  const stats = await lstat(path).catch(undefinedIfAbsent);
  if (stats === undefined || !(name === undefined ? stats.isFile() : stats.isDirectory())) return undefined;
  const restore = await allowOwner(path, stats, name === undefined ? S_IRUSR : S_IXUSR);
  try {
    if (name !== undefined) return await openBelow(join(path, name), rest);
    return await open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  } finally {
    await restore?.();
  }
}

/** Root reads a file of mode 000 as it is. Other users must get the same result, so they lend themselves the bits. */
async function allowOwner(
  path: string | Buffer,
  { mode, uid }: Stats,
  bits: number,
): Promise<(() => Promise<void>) | undefined> {
  if ((mode & bits) === bits || uid === 0 || uid !== process.getuid?.()) return undefined;
  await chmod(path, mode | bits);
  return () => chmod(path, mode);
}

/** Removes a folder, if it is there, whatever its modes and depth. */
export async function removeUntrusted(folder: string): Promise<void> {
  if (!(await lstat(folder).catch(undefinedIfAbsent))) return;
  const remove = ["-rf", "--", folder];
  if (!(await execa("rm", remove, { reject: false, stderr: "ignore" })).failed) return;
  // Folders only: a file may be a hard link into a cache.
  const unlock = ["-type", "d", "!", "-perm", "-700", "-execdir", "chmod", "u+rwx", "{}", ";"];
  await execa("find", [resolve(folder), ...unlock], {
    env: { PATH: "/usr/bin:/bin" },
    reject: false,
    stderr: "ignore",
  });
  await execa("rm", remove);
}
