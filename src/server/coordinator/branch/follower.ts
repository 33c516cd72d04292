import { setImmediate as letOthersRun } from "node:timers/promises";
import { changedRecipes } from "../../../plan/changes.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import type { PendingDeliveries } from "../../store/deliveries.ts";
import { BRANCH_GROUP, type ConcurrencyGroup, type Trigger } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";

/** A burst of pushes may leave tens of thousands of deliveries to answer, and each write to SQLite blocks the server. */
const ANSWERS_PER_TURN = 1000;

/** Fetches the branch, and starts a run for each new commit. */
export class BranchFollower {
  readonly #parts: RepositoryParts;
  readonly #onNewHead: () => void;
  readonly #group: ConcurrencyGroup;

  /** `onNewHead` is called once the reconciler has been given another run. */
  constructor(parts: RepositoryParts, onNewHead: () => void) {
    this.#parts = parts;
    this.#onNewHead = onNewHead;
    this.#group = { repository: parts.config.name, group: BRANCH_GROUP };
  }

  /** After a restart, goes on with the newest stored run. Its commit is in the mirror, so the forge need not be up. */
  async resume(): Promise<void> {
    const { store, config, read } = this.#parts;
    const run = store.runs.latest(this.#group);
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
    const pending = store.deliveries.pending(config.name);
    const commit = await mirror.fetch(`refs/heads/${config.branch}`, stopping);
    if (!branch.headRun) await this.resume();

    const head = branch.headRun;
    if (head?.commit !== commit || head.settingsKey !== settingsKey || pending?.byAdmin)
      this.#startRun(await read(commit), pending);
    const run = branch.headRun;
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
    const { commit, subject, graphs } = snapshot;
    const trigger: Trigger = pending ? (pending.byAdmin ? "manual" : "push") : "poll";
    const before = branch.graphs;
    const run = store.transaction(() => {
      const fields = { ...this.#group, trigger, commit, subject, settingsKey };
      const id = store.runs.create(
        { ...fields, trust: "trusted", base: null, ref: config.branch },
        config.architectures,
      );
      store.runs.noteChanges(id, changedRecipes(before, graphs));
      if (pending) this.#answer(pending, id);
      store.watches.follow(config.name, snapshot.recipes, snapshot.unreadableFiles);
      return id;
    });
    log.info({ run, commit, trigger }, "Run started.");
    this.#follow(run, snapshot);
  }

  #follow(run: number, { graphs, caveat }: Snapshot): void {
    this.#parts.branch.follow(run, graphs, caveat);
    this.#onNewHead();
  }
}
