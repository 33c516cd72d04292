import type { Logger } from "pino";
import type { BuildSettings } from "../../config/build-settings.ts";
import type { RepositoryConfig } from "../../config/load.ts";
import type { Mirror } from "../../lib/git/mirror.ts";
import type { Snapshot } from "../../plan/snapshot/recipe-reader.ts";
import type { Store } from "../store/store.ts";
import type { BranchReconciler } from "./branch/reconciler.ts";
import type { BranchStatus } from "./branch/status.ts";
import type { Problems } from "./problems.ts";

/** What the branch, the pull requests and the trials of a repository work with. */
export interface RepositoryParts {
  config: RepositoryConfig;
  /** The build settings of each architecture. */
  settings: BuildSettings[];
  /** A hash of the settings that decide what is built. When it changes, the same commit gets a new run. */
  settingsKey: string;
  store: Store;
  mirror: Mirror;
  branch: BranchReconciler;
  status: BranchStatus;
  problems: Problems;
  log: Logger;
  stopping: AbortSignal;
  /** The recipes of a commit that the mirror has. */
  read(commit: string): Promise<Snapshot>;
}
