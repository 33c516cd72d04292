import type { Logger } from "pino";
import type { BuildSettings } from "../../config/build-settings.ts";
import type { RepositoryConfig } from "../../config/load.ts";
import type { Mirror } from "../../lib/git/mirror.ts";
import type { Snapshot } from "../../plan/snapshot/recipe-reader.ts";
import type { Store } from "../store/store.ts";
import type { BranchReconciler } from "./branch/reconciler.ts";
import type { Problems } from "./problems.ts";

/** For a task that fetches: a forge that is away is not asked every few seconds. */
export const FETCH_PACE = { longestBackOffMs: 60_000 };

/** What the branch, the pull requests and the trials of a repository work with. */
export interface RepositoryParts {
  config: RepositoryConfig;
  /** One for each of its architectures. */
  settings: BuildSettings[];
  /** Names the settings that decide what is built. */
  settingsKey: string;
  store: Store;
  mirror: Mirror;
  branch: BranchReconciler;
  problems: Problems;
  log: Logger;
  stopping: AbortSignal;
  read(commit: string): Promise<Snapshot>;
}
