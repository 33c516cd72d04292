import { randomUUID } from "node:crypto";
import { mkdir, mkdtemp, rename, rm, stat, utimes } from "node:fs/promises";
import { uptime } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../../lib/system/errors.ts";
import { exists, PARTIAL_PREFIX, undefinedIfAbsent } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { tryLock } from "../../lib/system/lock.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import type { CacheAccess } from "../package-cache.ts";

/** A root filesystem that is made once and then shared. */
export interface CachedRoot {
  /** Everything that its files depend on. */
  key: string;
  /** Fills `root`, an empty folder. */
  make(root: string): Promise<void>;
  /** Whether its files are still as they were made. A power cut can leave them empty, and a cleaner can delete some. */
  isIntact(root: string): boolean;
}

const LOCK_POLL_MS = 100;
/** Examining a large root for every build would cost more than all else that starts one. */
const TRUSTED_MS = 60_000;

/**
 * Returns the root's folder, which nothing may write to. It lies among the unpacked packages and is named by a hash
 * like them, so it is trimmed with them.
 */
export async function cachedRoot(wanted: CachedRoot, { packageCache, signal }: CacheAccess): Promise<string> {
  const name = sha256(wanted.key);
  const entry = join(packageCache, name);
  if (await isUsable(entry, wanted, packageCache)) return rootIn(entry);

  await mkdir(packageCache, { recursive: true });
  // The lock only saves work. It is the rename that keeps a half-made root from being seen.
  const lock = join(packageCache, `${PARTIAL_PREFIX}${name}.lock`);
  while (!(await exists(entry))) {
    const release = tryLock(lock);
    if (!release) {
      await sleep(LOCK_POLL_MS, undefined, { signal });
      continue;
    }
    try {
      if (!(await exists(entry))) await makeEntry(entry, wanted, packageCache);
      await rm(lock, { force: true });
    } finally {
      release();
    }
  }
  return rootIn(entry);
}

/** The entry's own times record its use. Those of the root inside it never change, as the probe cache requires. */
function rootIn(entry: string): string {
  return join(entry, "root");
}

/** Removes the entry if it is damaged. */
async function isUsable(entry: string, { isIntact }: CachedRoot, cache: string): Promise<boolean> {
  const stats = await stat(entry).catch(undefinedIfAbsent);
  if (!stats) return false;
  const now = new Date();
  if (Math.abs(now.getTime() - stats.mtimeMs) < Math.min(TRUSTED_MS, uptime() * 1000)) return true;
  if (isIntact(rootIn(entry))) {
    await utimes(entry, now, now);
    return true;
  }
  const trash = join(cache, PARTIAL_PREFIX + randomUUID());
  await rename(entry, trash).catch(undefinedIfAbsent);
  await removeUntrusted(trash);
  return false;
}

async function makeEntry(entry: string, { make }: CachedRoot, cache: string): Promise<void> {
  const partial = await mkdtemp(join(cache, PARTIAL_PREFIX));
  try {
    await mkdir(rootIn(partial));
    await make(rootIn(partial));
    await rename(partial, entry).catch((error) => {
      if (!hasCode(error, "ENOTEMPTY", "EEXIST")) throw error;
    });
  } finally {
    await removeUntrusted(partial);
  }
}
