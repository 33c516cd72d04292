import { createHash } from "node:crypto";
import { type FileHandle, open, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../../../lib/system/errors.ts";

export const COPIES_AT_ONCE = 8;
const CHUNK_BYTES = 2 ** 20;

/** Copies an open file to a new one that is on disk when this returns, and closes it. Describes what was written. */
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

/** Like Promise.all, but it lets every task end first, so that none still writes while a failure is cleared away. */
export async function allEnded(tasks: Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(tasks)) if (result.status === "rejected") throw result.reason;
}

/** The names in `folder`. That of a new file system counts as empty. */
export async function contentsOf(folder: string): Promise<string[]> {
  return (await readdir(folder)).filter((name) => name !== "lost+found");
}

export async function emptyFolder(folder: string, except: string[]): Promise<void> {
  for (const name of await contentsOf(folder))
    if (!except.includes(name)) await rm(join(folder, name), { recursive: true });
}

/** A refusal by the system is the user's to mend, and needs no stack. */
export function explained(error: unknown, outcome: string): unknown {
  const isSystems = error instanceof Error && "code" in error && typeof error.code === "string";
  return isSystems
    ? new UserError(
        `${outcome}: ${error.message}. See that there is room, and run this as the server's user.`,
      )
    : error;
}
