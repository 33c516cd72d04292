import type { Config } from "../../../config/load.ts";
import type { Repository } from "../../coordinator/repository.ts";
import type { Build } from "../../store/builds.ts";
import type { Layout } from "../../store/layout.ts";
import type { Store } from "../../store/store.ts";

/** One round of removing what is old. */
export interface Sweep {
  config: Config;
  store: Store;
  layout: Layout;
  repositories: ReadonlyMap<string, Repository>;
  now: number;
}

/** Whether the build ended before `before`, and neither an index, a run nor the branch has any use for it. */
export function isObsolete({ store, repositories }: Sweep, build: Build, before: number): boolean {
  if (build.finishedAt === null || build.finishedAt >= before) return false;
  const branch = repositories.get(build.repository)?.branch;
  // Until its branch has been read, any build may turn out to be wanted.
  if (branch && !branch.headRun) return false;
  return !branch?.mayUse(build) && !store.retention.isInUse(build.id, before);
}
