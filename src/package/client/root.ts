import type { Stats } from "node:fs";
import { chmod, lstat, mkdir, realpath, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { hasCode, UserError } from "../../lib/system/errors.ts";
import { flushToDisk, undefinedIfAbsent } from "../../lib/system/files.ts";
import { tryLock } from "../../lib/system/lock.ts";

/**
 * The folder of the client's records, relative to the root. Internal files in it start with a dot, so they
 * cannot clash with a package's name.
 */
export const RECORDS = "var/lib/package";

/** `a` and `a/b` for `a/b/c`. */
export function parentsOf(path: string): string[] {
  return Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index));
}

/**
 * The lstat of `path` below `root`. Undefined if it is absent, or if any of its parents is a link. `root`
 * must be a real path.
 */
export async function inspect(root: string, path: string): Promise<Stats | undefined> {
  const folder = dirname(join(root, path));
  try {
    return (await realpath(folder)) === folder ? await lstat(join(root, path)) : undefined;
  } catch (error) {
    return hasCode(error, "ELOOP") ? undefined : undefinedIfAbsent(error);
  }
}

export async function makeFolder(path: string, mode: number): Promise<void> {
  await mkdir(path);
  await chmod(path, mode);
}

/** Whether the root has a records folder. With `create` it gets one. */
export async function hasRecords(root: string, create: boolean): Promise<boolean> {
  for (const path of [...parentsOf(RECORDS), RECORDS]) {
    if (create && !(await inspect(root, path))) {
      await makeFolder(join(root, path), 0o755).catch(ignoreExisting);
      await flushToDisk(dirname(join(root, path)));
    }
    const found = await inspect(root, path);
    if (!found) return false;
    if (!found.isDirectory()) {
      throw new UserError(
        `${join(root, path)} is a link or a file. The client keeps its records there: make it a folder.`,
      );
    }
  }
  return true;
}

/** Waits for the root's lock, and returns its release. Throws EACCES or EROFS for a user who may only read. */
export async function lockRoot(root: string, onWait: () => void): Promise<() => void> {
  const path = join(root, RECORDS, ".lock");
  if ((await inspect(root, `${RECORDS}/.lock`))?.isFile() === false) {
    throw new UserError(`${path} is not a plain file. Remove it.`);
  }
  // Mode 0600, since any user who could read the file could take the lock and block the client.
  await writeFile(path, "", { flag: "a", mode: 0o600 });
  for (let attempt = 0; ; attempt++) {
    const release = tryLock(path);
    if (release) return release;
    if (attempt === 0) onWait();
    await setTimeout(50 + Math.random() * 100);
  }
}

function ignoreExisting(error: unknown): void {
  if (!hasCode(error, "EEXIST")) throw error;
}
