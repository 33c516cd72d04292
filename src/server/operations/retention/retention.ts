import { setImmediate as letOthersRun } from "node:timers/promises";
import { tryLock } from "../../../lib/system/lock.ts";
import { removeArchives, removeLogs, removePackageFiles, removePackageLinks } from "./files.ts";
import {
  removeAnnouncements,
  removeBuilds,
  removeDeliveries,
  removeRuns,
  removeTests,
  removeUploads,
} from "./records.ts";
import type { Sweep } from "./sweep.ts";

/**
 * The steps of a sweep. Each works in small batches and yields how many items a batch removed. Database rows go before
 * their files, so a crash can leave unused files but never a row whose file is missing.
 */
const REMOVALS: Record<string, (sweep: Sweep) => AsyncIterable<number> | Iterable<number>> = {
  deliveries: removeDeliveries,
  builds: removeBuilds,
  runs: removeRuns,
  uploads: removeUploads,
  tests: removeTests,
  news: removeAnnouncements,
  logs: removeLogs,
  archives: removeArchives,
  packageFiles: removePackageFiles,
  packageLinks: removePackageLinks,
};

/**
 * Removes whatever is older than its `keep-*` setting allows, and returns the count of each kind. While a backup is
 * running, it removes nothing and returns undefined.
 */
export async function removeWhatIsOld(
  sweep: Sweep,
  stopping: AbortSignal,
): Promise<Record<string, number> | undefined> {
  const release = tryLock(sweep.layout.retentionLock);
  if (!release) return undefined;
  try {
    const removed: Record<string, number> = {};
    for (const [kind, remove] of Object.entries(REMOVALS)) {
      removed[kind] = 0;
      for await (const amount of remove(sweep)) {
        removed[kind] += amount;
        await letOthersRun();
        stopping.throwIfAborted();
      }
    }
    return removed;
  } finally {
    release();
  }
}
