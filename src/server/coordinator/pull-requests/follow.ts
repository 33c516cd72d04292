import { attemptEach } from "../../../lib/system/attempt-each.ts";
import type { PendingPullRequest } from "../../store/deliveries.ts";
import type { OpenPullRequest } from "../../store/pull-requests.ts";
import { BRANCH_GROUP, type ConcurrencyGroup } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import type { Previews } from "../previews/previews.ts";
import { pollRef } from "./poll.ts";
import { PullRequestRuns } from "./runs.ts";

const CLOSED = "The pull request was closed, or is for another branch now.";
/** A forge may send its webhook before it has moved the pull request's ref. */
const LONGEST_LAG_MS = 30_000;

/** `branch` is a commit of the branch that has no run yet, and `forge` a ref that may lag. */
type Obstacle = "branch" | "forge";

/** Acts on the stored deliveries about pull requests, and so keeps the store's list of the open ones. */
export class PullRequestFollower {
  readonly #parts: RepositoryParts;
  readonly #runs: PullRequestRuns;
  /** By number, until when a ref that was not seen at an announced commit is fetched again. On the monotonic clock. */
  readonly #unconfirmed = new Map<number, number>();

  /** `onRunsChanged` is called when a run has been started or cancelled. */
  constructor(parts: RepositoryParts, previews: Previews, onRunsChanged: () => void) {
    this.#parts = parts;
    this.#runs = new PullRequestRuns(parts, previews, onRunsChanged);
  }

  /** Returns what it still waits for, if anything: it must then be called again shortly. Calls must not overlap. */
  async follow(): Promise<Obstacle | undefined> {
    let waitsFor: Obstacle | undefined;
    const takeDeliveries = async () => {
      waitsFor = await this.#takeDeliveries();
    };
    const steps = [() => this.#fetchUnconfirmed(), takeDeliveries, () => this.#runs.followBranch()];
    await attemptEach(steps, (step) => step());
    return waitsFor ?? (this.#unconfirmed.size > 0 ? "forge" : undefined);
  }

  async #takeDeliveries(): Promise<Obstacle | undefined> {
    const { store, config, mirror, stopping } = this.#parts;
    const events = store.deliveries.pendingPullRequests(config.name);
    if (events.length === 0) return undefined;

    // The branch goes first. It adopts the builds of a pull request that was merged, and plans what the others build on.
    const fetched = await mirror.fetch(`refs/heads/${config.branch}`, stopping);
    const tip = store.runs.latest({ repository: config.name, group: BRANCH_GROUP })?.commit;
    if (tip === undefined || (tip !== fetched && events.every(mayLag))) return "branch";
    let isLagging = false;
    await attemptEach(events, async (event) => {
      const group = { repository: config.name, group: event.group };
      if (event.action === "close") await this.#close(group, event);
      else if (!(await this.#update(group, event, tip))) isLagging = true;
    });
    return isLagging ? "forge" : undefined;
  }

  async #fetchUnconfirmed(): Promise<void> {
    const { store, config } = this.#parts;
    await attemptEach([...this.#unconfirmed], async ([number, until]) => {
      const pull = store.pullRequests.get({ repository: config.name, number });
      if (!pull || performance.now() > until) this.#unconfirmed.delete(number);
      if (pull) await pollRef(this.#parts, pull);
    });
  }

  async #close(group: ConcurrencyGroup, event: PendingPullRequest): Promise<void> {
    const { store, mirror } = this.#parts;
    store.transaction(() => {
      this.#runs.drop(group, CLOSED);
      store.pullRequests.remove({ ...group, number: event.number });
      store.deliveries.answer(group, event.lastId, CLOSED);
    });
    await mirror.forget(event.ref);
  }

  /** Records the pull request's head and gives it a run. Returns false, to be called again, while its ref lags. */
  async #update(group: ConcurrencyGroup, event: PendingPullRequest, tip: string): Promise<boolean> {
    const { store, config, mirror, stopping } = this.#parts;
    const id = { repository: config.name, number: event.number };
    const known = store.pullRequests.get(id);
    const head = await mirror.fetchIfPresent(event.ref, stopping);
    if (head !== event.commit && mayLag(event)) {
      // A ref may also be ahead of its webhook. That cannot be told for sure from one that lags behind a force-push to
      // an ancestor, and Gogs names no commit at all. So a ref that has moved is taken, and is fetched again as well.
      const hasMoved = head !== undefined && head !== known?.head;
      if (!hasMoved || (event.commit && !(await mirror.isAncestor(event.commit, head)))) return false;
      this.#unconfirmed.set(id.number, performance.now() + LONGEST_LAG_MS);
    }
    if (!head) {
      store.deliveries.answer(group, event.lastId, `${config.displayUrl} has no ${event.ref}.`);
      return true;
    }

    // A trusted delivery makes only the commit that it names trusted. If the ref has another commit, an outsider may
    // have pushed it, so that one is trusted only if the pull request already was.
    const isTrusted = event.isTrusted && (head === (event.commit ?? head) || known?.isTrusted === 1);
    const pull: OpenPullRequest = {
      ...{ ...id, ref: event.ref, head, isTrusted: isTrusted ? 1 : 0, heardAt: event.receivedAt },
      sourceProject: event.sourceProject ?? null,
      sourceBranch: event.sourceBranch ?? null,
    };
    const outcome = await this.#runs.forHead(pull, tip);
    store.transaction(() => {
      store.pullRequests.save(pull);
      store.deliveries.answer(group, event.lastId, outcome);
    });
    return true;
  }
}

/** A delivery that seems to come from the future is not waited for either: the clock has been set back. */
function mayLag({ receivedAt }: PendingPullRequest): boolean {
  return Math.abs(Date.now() - receivedAt) < LONGEST_LAG_MS;
}
