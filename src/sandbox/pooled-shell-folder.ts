import { existsSync, mkdtempSync, statfsSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";

const MEMORY = "/dev/shm";
const SPARE_BYTES = 8 * 2 ** 20;
const SPARE_FILES = 4096;

/**
 * Creates a pooled shell's working folder, in /dev/shm if possible: each command needs five files, which are
 * slow to create on a journalling file system.
 */
export function makePooledShellFolder(): string {
  const makeIn = (parent: string): string => mkdtempSync(resolve(parent, "webhooksd-launch-"));
  try {
    // /dev/shm must be a mount of its own. Otherwise it becomes read-only with /dev, which root's pooled
    // shells remount.
    const isMounted = statSync(MEMORY).dev !== statSync(dirname(MEMORY)).dev;
    if (!process.env.TMPDIR && isMounted && memoryHasRoom()) return makeIn(MEMORY);
  } catch {
    // It is absent or read-only.
  }
  return makeIn(tmpdir());
}

/**
 * Whether an idle shell's folder is still usable. /dev/shm may have filled up meanwhile, and systemd deletes
 * a user's files there when they log out.
 */
export function isStillUsable(folder: string, nextFile: string): boolean {
  return existsSync(join(folder, nextFile)) && (dirname(folder) !== MEMORY || memoryHasRoom());
}

/** statfs reports a total of zero blocks or files when there is no limit. */
function memoryHasRoom(): boolean {
  const { blocks, bavail, bsize, files, ffree } = statfsSync(MEMORY);
  return (blocks === 0 || bavail * bsize >= SPARE_BYTES) && (files === 0 || ffree >= SPARE_FILES);
}
