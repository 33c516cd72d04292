import { setTimeout as sleep } from "node:timers/promises";
import { HostFault } from "../fault.ts";
import type { DownloadJob } from "./job.ts";

/** Short, because the server tries the whole build again after a HostFault. */
const BACK_OFF_MS = [250, 1000];

/** Repeats an attempt that throws a HostFault, a few times. */
export async function withRetries<Result>(
  { log, signal }: DownloadJob,
  attempt: () => Promise<Result>,
): Promise<Result> {
  for (const delayMs of BACK_OFF_MS) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof HostFault)) throw error;
      log(`${error.message} Trying again.\n`);
      await sleep(delayMs, undefined, { signal }).catch(() => signal.throwIfAborted());
    }
  }
  return attempt();
}
