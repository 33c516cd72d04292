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

/** Each yields how many things a small batch removed. Records go before their files, so a crash leaves only litter. */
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

/** Removes what has outlived its `keep-` key, and says how much of each kind. Undefined during a backup. */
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
