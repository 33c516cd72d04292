import type { Chore } from "../../lib/system/background-task.ts";
import type { ForgeReporter } from "./forge-reporter.ts";
import { FETCH_PACE, type RepositoryParts } from "./parts.ts";
import { SideLines, type SideLinesOptions } from "./previews/previews.ts";
import { followPullRequests } from "./pull-requests/follow.ts";
import { Trials } from "./trials/trials.ts";

export type SideChore = "pullRequests" | "sideLines" | "trials";

export interface SideWorkOptions extends SideLinesOptions {
  forge: ForgeReporter;
  /** Builds or runs may have started or ended. */
  onProgress(): void;
  /** The branch may have moved, as by a merge. */
  onBranchMoved(): void;
}

const LAGGING_FORGE_MS = 1000;
const TRIALS_EVERY_MS = 5000;

/** Keeps pull requests and trials moving. */
export class SideWork {
  readonly #lines: SideLines;
  readonly #chores: Record<SideChore, Chore>;

  constructor(parts: RepositoryParts, options: SideWorkOptions) {
    const { problems } = parts;
    const trials = new Trials(parts, options.forge);
    this.#lines = new SideLines(parts, options);

    const fetchPullRequests = async () => {
      const isLagging = await followPullRequests(parts).finally(() => this.request("sideLines"));
      if (!isLagging) return;
      options.onBranchMoved();
      setTimeout(() => this.request("pullRequests"), LAGGING_FORGE_MS).unref();
    };
    const plan = () =>
      this.#lines.advance().finally(() => {
        options.onProgress();
        this.request("trials");
      });
    const startTrials = async () => {
      if (await trials.advance()) this.request("sideLines");
    };
    this.#chores = {
      pullRequests: problems.chore("fetch a pull request", fetchPullRequests, FETCH_PACE),
      sideLines: problems.chore("plan a pull request or a trial", plan, { rest: 1 }),
      trials: problems.chore("start a trial", startTrials, { rest: 1, everyMs: TRIALS_EVERY_MS }),
    };
  }

  request(chore: SideChore): void {
    this.#chores[chore].request();
  }

  /** A build of this architecture, or anything, has changed. A build matters only to the lines that are open. */
  advance(arch?: string): void {
    this.#lines.touch(arch);
    if (arch === undefined || this.#lines.hasAny) this.request("sideLines");
  }

  async stop(): Promise<void> {
    await Promise.all(Object.values(this.#chores).map((chore) => chore.stop()));
  }
}
