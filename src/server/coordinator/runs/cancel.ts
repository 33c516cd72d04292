import { isLive } from "../../store/builds.ts";
import type { Run } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import type { RepositoryParts } from "../parts.ts";

/**
 * Cancels a run and its builds, except those that a run of another concurrency group waits for. Workers learn of it
 * from the answer to their next heartbeat.
 */
export function cancelRun(
  { store, branch }: Pick<RepositoryParts, "store" | "branch">,
  run: Run,
  reason: string,
): void {
  store.transaction(() => {
    // A run of the branch that has only just started must first adopt the builds that it shares with other runs.
    branch.assignBuilds();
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

export function supersededBy(run: number): string {
  return `Superseded by run ${run}.`;
}
