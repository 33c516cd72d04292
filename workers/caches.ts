import { randomUUID } from "node:crypto";
import { lstat, readdir, rename } from "node:fs/promises";
import { join } from "node:path";
import { PARTIAL_PREFIX, undefinedIfAbsent } from "../src/lib/system/files.ts";
import { removeUntrusted } from "../src/lib/system/untrusted.ts";
import { sha256Schema } from "../src/package/meta.ts";

const A_DAY_MS = 86_400_000;

/**
 * Removes what nothing has read for `keepMs` from a worker's cache, and what a crash left there. Other workers may
 * share the folder, and so may a user's own files: only entries named by a hash are the cache's.
 */
export async function trimCache(folder: string, keepMs: number): Promise<void> {
  for (const name of (await readdir(folder).catch(undefinedIfAbsent)) ?? []) {
    const isLeftover = name.startsWith(PARTIAL_PREFIX);
    if (!isLeftover && !sha256Schema.safeParse(name).success) continue;
    const stats = await lstat(join(folder, name)).catch(undefinedIfAbsent);
    // With relatime the kernel updates the access time only once a day, so allow for that.
    const idleMs = stats ? Date.now() - Math.max(stats.atimeMs, stats.mtimeMs) - A_DAY_MS : 0;
    if (idleMs <= (isLeftover ? 0 : keepMs)) continue;
    // Rename before deleting, so that no build finds a half-deleted package.
    const trash = join(folder, PARTIAL_PREFIX + randomUUID());
    await rename(join(folder, name), trash)
      .then(() => removeUntrusted(trash))
      .catch(undefinedIfAbsent);
  }
}
