import { writeFile } from "node:fs/promises";
import type { Logger } from "pino";
import type { Config } from "../config/load.ts";
import type { Coordinator } from "../coordinator/coordinator.ts";
import { LatestLinks } from "../operations/latest-links.ts";
import type { Layout } from "../store/layout.ts";
import type { Store } from "../store/store.ts";
import { Chore } from "../system/chore.ts";
import { messageOf } from "../system/errors.ts";

interface Parts {
  config: Config;
  store: Store;
  layout: Layout;
  coordinator: Coordinator;
  log: Logger;
}

const LINKS_EVERY_MS = 250;
const LONGEST_BACK_OFF_MS = 3_600_000;

/** Starts the work that keeps the data directory tidy. Returns what stops it. */
export async function startUpkeep({
  store,
  layout,
  coordinator,
  log,
}: Parts): Promise<() => Promise<unknown>> {
  // Made here, so that a backup by root cannot make it first and lock the server out.
  await writeFile(layout.retentionLock, "");
  const chore = (task: string, everyMs: number, work: () => Promise<void>) =>
    new Chore(work, {
      everyMs,
      longestBackOffMs: LONGEST_BACK_OFF_MS,
      onError: (error) => log.warn(`Could not ${task}: ${messageOf(error)}`),
    });
  const links = new LatestLinks(store, layout);
  const chores = [
    chore("update the latest links", LINKS_EVERY_MS, () => links.update(coordinator.repositories.values())),
  ];
  for (const each of chores) each.request();
  return () => Promise.all(chores.map((each) => each.stop()));
}
