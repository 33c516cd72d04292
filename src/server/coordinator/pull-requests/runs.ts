import { attemptEach } from "../../../lib/system/attempt-each.ts";
import type { OpenPullRequest } from "../../store/pull-requests.ts";
import { BRANCH_GROUP, type ConcurrencyGroup, isOpen, pullRequestGroup, type Run } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { type Previews, startPreviewRun } from "../previews/previews.ts";
import { cancelRun } from "../runs/cancel.ts";

/** Gives each open pull request a run that is true of its head and of the branch as it is now. */
export class PullRequestRuns {
  readonly #parts: RepositoryParts;
  readonly #previews: Previews;
  readonly #onRunsChanged: () => void;
  /** By number, the state of the branch with which the pull request's run was started, or was compared once it had ended. */
  readonly #checked = new Map<number, string>();

  constructor(parts: RepositoryParts, previews: Previews, onRunsChanged: () => void) {
    this.#onRunsChanged = onRunsChanged;
    this.#parts = parts;
    this.#previews = previews;
  }

  /** The run of the pull request's head, which is started if there is none, or the reason why it needs none. */
  async forHead(pull: OpenPullRequest, tip: string): Promise<number | string> {
    const { config, mirror } = this.#parts;
    const forkPoint = await mirror.mergeBase(tip, pull.head);
    const latest = this.#latestOf(pull);
    if (forkPoint === undefined || forkPoint === pull.head) {
      const reason = forkPoint
        ? `The pull request's head is on ${config.branch} already.`
        : `The pull request shares no history with ${config.branch}.`;
      if (latest && latest.commit !== pull.head) this.drop(latest, reason);
      return reason;
    }
    const hasRun =
      latest?.commit === pull.head && !latest.dropped && (latest.trust === "trusted" || !pull.isTrusted);
    return hasRun ? latest.id : this.#start(pull, tip, pull.isTrusted ? "trusted" : "unapproved");
  }

  /** Cancels the pull request's run, if it has not ended. */
  drop(group: ConcurrencyGroup, reason: string): void {
    const { store } = this.#parts;
    const run = store.runs.latest(group);
    if (!run || !isOpen(run.state)) return;
    store.transaction(() => {
      cancelRun(this.#parts, run, reason);
      store.runs.markDropped(run.id);
    });
    this.#onRunsChanged();
  }

  /** Starts a new run wherever the branch has changed what the last one would find. */
  followBranch(): Promise<void> {
    const { store, config } = this.#parts;
    const open = store.pullRequests.of(config.name);
    const numbers = new Set(open.map(({ number }) => number));
    for (const number of this.#checked.keys()) if (!numbers.has(number)) this.#checked.delete(number);
    return attemptEach(open, (pull) => this.#keepTrue(pull));
  }

  async #keepTrue(pull: OpenPullRequest): Promise<void> {
    const { store, settingsKey } = this.#parts;
    const [run, { tip, state }] = [this.#latestOf(pull), this.#branchNow()];
    if (run?.commit !== pull.head || tip === undefined) return;
    // A run that has not ended follows the branch's builds by itself, so only a new commit can outdate it.
    const isChecked = isOpen(run.state)
      ? run.base === tip && run.settingsKey === settingsKey
      : this.#checked.get(pull.number) === state && !run.dropped;
    if (isChecked) return;
    const finding = await this.#compare(pull, run, tip);
    // If the run was approved, retried or ended meanwhile, the next pass looks at it again.
    if (store.runs.get(run.id)?.state !== run.state) return;
    // An approval covers the head, whatever the branch has become.
    if (finding === "outdated") await this.#start(pull, tip, run.trust);
    else if (finding === "current") store.runs.setBase(run.id, tip);
    if (!isOpen(run.state)) this.#checked.set(pull.number, state);
  }

  async #compare(pull: OpenPullRequest, run: Run, tip: string): Promise<"outdated" | "current" | "moot"> {
    const { mirror, settingsKey, stopping } = this.#parts;
    if (run.state === "cancelled" && !run.dropped) return "moot";
    // The mirror may have been lost. If the ref has moved since, the next poll finds that.
    if (!(await mirror.has(pull.head))) await mirror.fetchIfPresent(pull.ref, stopping);
    if (!(await mirror.has(pull.head)) || !(await mirror.has(tip))) return "moot";
    // Once it is merged, only its closing is still to come.
    if (await mirror.isAncestor(pull.head, tip)) return "moot";
    if (run.dropped || run.settingsKey !== settingsKey) return "outdated";
    return run.state !== "held" && (await this.#previews.isOutdated(run, tip)) ? "outdated" : "current";
  }

  async #start(pull: OpenPullRequest, tip: string, trust: Run["trust"]): Promise<number> {
    const { number, head, ref, isTrusted, sourceProject, sourceBranch } = pull;
    const { subject, author } = await this.#parts.mirror.describe(head);
    const branch = this.#branchNow();
    if (branch.tip === tip) this.#checked.set(number, branch.state);
    const run = startPreviewRun(this.#parts, {
      ...{ group: pullRequestGroup(number), trigger: "pull-request", trust, commit: head, base: tip },
      ...{ subject, author, sourceProject, ref: sourceBranch ?? (isTrusted ? null : ref) },
    });
    this.#onRunsChanged();
    return run;
  }

  /** `state` changes when the branch gets a run, and when that run ends: what is published is final only then. */
  #branchNow(): { tip: string | undefined; state: string } {
    const { store, config, branch } = this.#parts;
    const run = store.runs.latest({ repository: config.name, group: BRANCH_GROUP });
    return { tip: branch.headRun && run?.commit, state: `${run?.id} ${run?.finishedAt}` };
  }

  #latestOf({ repository, number }: OpenPullRequest): Run | undefined {
    return this.#parts.store.runs.latest({ repository, group: pullRequestGroup(number) });
  }
}
