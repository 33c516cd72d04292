import { isLive } from "../../store/builds.ts";
import type { Run } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";

/** Ends a run and its builds, except those that another line waits for. Workers learn of it from their next heartbeat. */
export function cancelRun(store: Store, run: Run, reason: string): void {
  store.transaction(() => {
    for (const { id, state } of store.builds.ofRun(run.id)) {
      if (isLive(state) && !isWantedElsewhere(store, id, run.group))
        store.builds.update(id, { state: "cancelled", reason });
    }
    store.runs.setState(run.id, "cancelled", reason);
  });
}

export function isWantedElsewhere(store: Store, build: number, group: string): boolean {
  return store.runs.linkedTo(build).some((run) => run.state === "running" && run.group !== group);
}
