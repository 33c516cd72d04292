import { setImmediate as letOthersRun } from "node:timers/promises";
import { listInWords } from "../../../lib/system/words.ts";
import { changedRecipes } from "../../../plan/changes.ts";
import { massRemoval } from "../../../plan/mass-removal.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import type { PendingDeliveries } from "../../store/deliveries.ts";
import { BRANCH_GROUP, type ConcurrencyGroup, type Trigger } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { supersededBy } from "../runs/cancel.ts";

/** A burst of pushes may leave tens of thousands of deliveries to answer, and each write to SQLite blocks the server. */
const ANSWERS_PER_TURN = 1000;

/** Fetches the branch, and starts a run for each new commit. */
export class BranchFollower {
  readonly #parts: RepositoryParts;
  readonly #onNewRun: () => void;
  readonly #group: ConcurrencyGroup;

  /** `onNewRun` is called when a run has been held, or the reconciler has been given another. */
  constructor(parts: RepositoryParts, onNewRun: () => void) {
    this.#parts = parts;
    this.#onNewRun = onNewRun;
    this.#group = { repository: parts.config.name, group: BRANCH_GROUP };
  }

  /**
   * Goes on with the store's head run, after a restart or an approval. Its commit is in the mirror, so the forge need
   * not be up.
   */
  async resume(): Promise<void> {
    const { store, config, branch, read } = this.#parts;
    const run = store.runs.head(config.name);
    if (run?.id === branch.headRun?.id) return;
    // If the commit cannot be read, as when the mirror was removed, the next fetch starts a new run.
    const snapshot = run && (await read(run.commit).catch(() => undefined));
    if (!run || !snapshot) return;
    // Which recipes are watched depends on the configuration's `watch`, which may have changed since the last start.
    store.transaction(() => store.watches.follow(config.name, snapshot.recipes, snapshot.unreadableFiles));
    this.#follow(run.id, snapshot);
  }

  /** Also points the stored push deliveries at the run that covers them. Calls must not overlap. */
  async fetch(): Promise<void> {
    const { store, config, mirror, branch, settingsKey, stopping, read } = this.#parts;
    await this.resume();
    const pending = store.deliveries.pending(config.name);
    const commit = await mirror.fetch(`refs/heads/${config.branch}`, stopping);
    // If the mirror had been lost, the fetch may have brought the head's commit back.
    await this.resume();

    const latest = store.runs.latest(this.#group);
    const isCovered = latest?.commit === commit && latest.settingsKey === settingsKey;
    const isFollowed = latest?.trust === "unapproved" || latest?.id === branch.headRun?.id;
    if (!isCovered || !isFollowed || pending?.byAdmin) this.#startRun(await read(commit), pending);
    const run = store.runs.latest(this.#group);
    if (!pending || !run) return;
    while (store.transaction(() => this.#answer(pending, run.id))) await letOthersRun();
  }

  /** Links one batch of pending deliveries to the run. Returns whether more may be pending. */
  #answer({ lastId }: PendingDeliveries, run: number): boolean {
    const { deliveries, runs } = this.#parts.store;
    const answered = deliveries.answer(this.#group, lastId, run, ANSWERS_PER_TURN);
    if (answered === ANSWERS_PER_TURN) return true;
    runs.creditToPush(run);
    return false;
  }

  #startRun(snapshot: Snapshot, pending: PendingDeliveries | undefined): void {
    const { store, config, branch, settingsKey, log } = this.#parts;
    const { commit, subject, author, graphs } = snapshot;
    const trigger: Trigger = pending ? (pending.byAdmin ? "manual" : "push") : "poll";
    const whyHeld = this.#whyHeld(snapshot);
    const run = store.transaction(() => {
      const before = store.runs.latest(this.#group);
      const fields = {
        ...this.#group,
        trigger,
        commit,
        subject,
        author,
        settingsKey,
        base: null,
        ref: config.branch,
      };
      const id = store.runs.create(
        { ...fields, trust: whyHeld ? "unapproved" : "trusted" },
        config.architectures,
        whyHeld,
      );
      if (before?.state === "held") store.runs.setState(before.id, "cancelled", supersededBy(id));
      store.runs.noteChanges(id, changedRecipes(branch.graphs, graphs));
      if (pending) this.#answer(pending, id);
      if (!whyHeld) store.watches.follow(config.name, snapshot.recipes, snapshot.unreadableFiles);
      return id;
    });
    if (whyHeld) {
      log.warn({ run, commit, trigger }, `Run held. ${whyHeld}`);
      this.#onNewRun();
    } else {
      log.info({ run, commit, trigger }, "Run started.");
      this.#follow(run, snapshot);
    }
  }

  /** Why the commit needs the admin's approval, if it does. Meanwhile the repository stays at the head run's commit. */
  #whyHeld({ graphs }: Snapshot): string | undefined {
    const { config, branch, status } = this.#parts;
    for (const [arch, graph] of graphs) {
      const published = status.published(arch);
      const removed = massRemoval(published, branch.graphs.get(arch), graph);
      if (!removed) continue;
      const what = `${removed.length} of the ${published.size} recipes that are published for ${arch} (${listInWords(removed, 3)})`;
      return `This commit would remove ${what}, so the index is kept. Approve the run if that is meant, or put the recipes back on ${config.branch}.`;
    }
    return undefined;
  }

  #follow(run: number, snapshot: Snapshot): void {
    this.#parts.branch.follow(run, snapshot);
    this.#onNewRun();
  }
}
