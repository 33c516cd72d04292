import type { BackgroundTask } from "../../lib/system/background-task.ts";
import type { ForgeReporter } from "./forge-reporter.ts";
import { FETCH_PACE, type RepositoryParts } from "./parts.ts";
import { Previews, type PreviewsOptions } from "./previews/previews.ts";
import { followPullRequests } from "./pull-requests/follow.ts";
import { Trials } from "./trials/trials.ts";

export type PreviewTask = "pullRequests" | "previews" | "trials";

export interface PreviewTasksOptions extends PreviewsOptions {
  forge: ForgeReporter;
  /** Builds or runs may have started or ended. */
  onProgress(): void;
  /** The branch may have moved, as by a merge. */
  onBranchMoved(): void;
}

const LAGGING_FORGE_MS = 1000;
const TRIALS_EVERY_MS = 5000;

/** Keeps pull requests and trials moving. */
export class PreviewTasks {
  readonly #lines: Previews;
  readonly #tasks: Record<PreviewTask, BackgroundTask>;

  constructor(parts: RepositoryParts, options: PreviewTasksOptions) {
    const { problems } = parts;
    const trials = new Trials(parts, options.forge);
    this.#lines = new Previews(parts, options);

    const fetchPullRequests = async () => {
      const isLagging = await followPullRequests(parts).finally(() => this.request("previews"));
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
      if (await trials.advance()) this.request("previews");
    };
    this.#tasks = {
      pullRequests: problems.task("fetch a pull request", fetchPullRequests, FETCH_PACE),
      previews: problems.task("plan a pull request or a trial", plan, { rest: 1 }),
      trials: problems.task("start a trial", startTrials, { rest: 1, everyMs: TRIALS_EVERY_MS }),
    };
  }

  request(task: PreviewTask): void {
    this.#tasks[task].request();
  }

  /** A build of this architecture, or anything, has changed. A build matters only to the lines that are open. */
  advance(arch?: string): void {
    this.#lines.touch(arch);
    if (arch === undefined || this.#lines.hasAny) this.request("previews");
  }

  async stop(): Promise<void> {
    await Promise.all(Object.values(this.#tasks).map((task) => task.stop()));
  }
}
