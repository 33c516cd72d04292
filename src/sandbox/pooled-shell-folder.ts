import { existsSync, mkdtempSync, statfsSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";

const MEMORY = "/dev/shm";
const SPARE_BYTES = 8 * 2 ** 20;
const SPARE_FILES = 4096;

/** In memory where that is possible: each command takes five files, and a journal makes them slow. */
export function makePooledShellFolder(): string {
  const makeIn = (parent: string): string => mkdtempSync(resolve(parent, "webhooksd-launch-"));
  try {
    // As a plain folder of /dev, it is read-only in a pooled shell of root's.
    const isMounted = statSync(MEMORY).dev !== statSync(dirname(MEMORY)).dev;
    if (!process.env.TMPDIR && isMounted && memoryHasRoom()) return makeIn(MEMORY);
  } catch {
    // It is absent or read-only.
  }
  return makeIn(tmpdir());
}

/** While a pooled shell is idle, others may fill /dev/shm. systemd empties it of a user's files when they log out. */
export function canServe(folder: string, nextFile: string): boolean {
  return existsSync(join(folder, nextFile)) && (dirname(folder) !== MEMORY || memoryHasRoom());
}

/** A total of zero means no limit. */
function memoryHasRoom(): boolean {
  const { blocks, bavail, bsize, files, ffree } = statfsSync(MEMORY);
  return (blocks === 0 || bavail * bsize >= SPARE_BYTES) && (files === 0 || ffree >= SPARE_FILES);
}
