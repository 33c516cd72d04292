import { writeFile } from "node:fs/promises";
import type { Logger } from "pino";
import { BackgroundTask } from "../lib/system/background-task.ts";
import { messageOf } from "../lib/system/errors.ts";
import { LatestLinks } from "./operations/latest-links.ts";
import { removeWhatIsOld } from "./operations/retention/retention.ts";
import type { Sweep } from "./operations/retention/sweep.ts";

const LINKS_EVERY_MS = 250;
const AN_HOUR_MS = 3_600_000;

/**
 * Starts the background tasks that remove old data and update the `latest` links. Returns a function that stops them.
 */
export async function startMaintenance(
  parts: Omit<Sweep, "now">,
  log: Logger,
): Promise<() => Promise<unknown>> {
  const { store, layout, repositories } = parts;
  // Create the lock file now. If a backup run by root created it, the server's user could not open it.
  await writeFile(layout.retentionLock, "");
  const stopping = new AbortController();
  const links = new LatestLinks(store, layout);
  const sweep = async () => {
    const removed = await removeWhatIsOld({ ...parts, now: Date.now() }, stopping.signal);
    const removedAny = Object.values(removed ?? {}).some((amount) => amount > 0);
    log[removedAny ? "info" : "debug"](
      { removed },
      removed ? "Removed what is old." : "Retention yields to a backup.",
    );
  };
  const start = (action: string, everyMs: number, work: () => Promise<void>) => {
    const onError = (error: unknown) => log.warn(`Could not ${action}: ${messageOf(error)}`);
    const task = new BackgroundTask(work, { everyMs, longestBackOffMs: AN_HOUR_MS, onError });
    task.request();
    return task;
  };
  const tasks = [
    start("remove what is old", AN_HOUR_MS, sweep),
    start("update the latest links", LINKS_EVERY_MS, () => links.update(repositories.values())),
  ];
  return () => {
    stopping.abort();
    return Promise.all(tasks.map((task) => task.stop()));
  };
}
