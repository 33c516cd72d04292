import { createHash } from "node:crypto";
import { type FileHandle, open, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../../../lib/system/errors.ts";

export const COPIES_AT_ONCE = 8;
const CHUNK_BYTES = 2 ** 20;

/**
 * Copies `source` to a new file, syncs the copy to disk and closes both. Returns the size and hash of what was written.
 */
export async function copyAndHash(
  source: FileHandle,
  destination: string,
  { mode, modified }: { mode: number; modified: number },
): Promise<{ size: number; sha256: string }> {
  let copy: FileHandle | undefined;
  try {
    copy = await open(destination, "wx", 0o600);
    const hash = createHash("sha256");
    let size = 0;
    for await (const chunk of source.createReadStream({ autoClose: false, highWaterMark: CHUNK_BYTES })) {
      hash.update(chunk);
      size += chunk.length;
      await copy.writeFile(chunk);
    }
    await copy.chmod(mode);
    await copy.utimes(new Date(), new Date(modified));
    await copy.sync();
    return { size, sha256: hash.digest("hex") };
  } finally {
    await Promise.all([source.close(), copy?.close()]);
  }
}

/**
 * Like Promise.all, but waits for every task before it throws,
 * so that none is still writing while the caller cleans up.
 */
export async function allEnded(tasks: Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(tasks)) if (result.status === "rejected") throw result.reason;
}

/** The names in `folder` except lost+found, so that the root of a new file system counts as empty. */
export async function contentsOf(folder: string): Promise<string[]> {
  return (await readdir(folder)).filter((name) => name !== "lost+found");
}

export async function emptyFolder(folder: string, except: string[]): Promise<void> {
  for (const name of await contentsOf(folder))
    if (!except.includes(name)) await rm(join(folder, name), { recursive: true });
}

/**
 * Turns a system error, such as a full disk or a denied permission, into a UserError,
 * which is shown without a stack trace.
 */
export function explained(error: unknown, outcome: string): unknown {
  const isSystems = error instanceof Error && "code" in error && typeof error.code === "string";
  return isSystems
    ? new UserError(
        `${outcome}: ${error.message}. See that there is room, and run this as the server's user.`,
      )
    : error;
}
