import { setImmediate as letOthersRun } from "node:timers/promises";
import type { BackgroundTask } from "../../../lib/system/background-task.ts";
import { changedRecipes } from "../../../plan/changes.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import type { PendingDeliveries } from "../../store/deliveries.ts";
import { BRANCH_GROUP, type ConcurrencyGroup, type Trigger } from "../../store/runs.ts";
import { FETCH_PACE, type RepositoryParts } from "../parts.ts";

export interface BranchTasksOptions {
  /** The branch has another newest run. */
  onHead(): void;
  /** Builds or runs may have started or ended. */
  onProgress(): void;
  /** The newest run has ended, and all is published. */
  onIdle(): void;
}

const BURST_OF_PUSHES = { gapMs: 50, longestMs: 10_000 };
/** A burst may leave tens of thousands, and SQLite holds up the whole server. */
const ANSWERS_PER_TURN = 1000;
/** While more builds are to come, those that end within this time share one index. */
const PUBLISHING_PATIENCE_MS = 1000;

/** Keeps the branch moving: fetches it, starts a run for each new commit, then plans and publishes. */
export class BranchTasks {
  readonly #parts: RepositoryParts;
  readonly #options: BranchTasksOptions;
  readonly #group: ConcurrencyGroup;
  readonly #fetching: BackgroundTask;
  readonly #planning: BackgroundTask;
  readonly #publishing: BackgroundTask;

  constructor(parts: RepositoryParts, options: BranchTasksOptions) {
    const { config, problems } = parts;
    this.#parts = parts;
    this.#options = options;
    this.#group = { repository: config.name, group: BRANCH_GROUP };
    this.#fetching = problems.task(
      `fetch branch ${config.branch} of ${config.displayUrl}`,
      () => this.#fetch(),
      { ...FETCH_PACE, burst: BURST_OF_PUSHES, everyMs: config.pollIntervalMs },
    );
    this.#planning = problems.task("plan", () => this.#plan(), { rest: 1 });
    this.#publishing = problems.task("publish", () => this.#publish(), { rest: 1 });
  }

  /** Takes up where the last server left off, which needs no forge. */
  async resume(): Promise<void> {
    const { store, config, read } = this.#parts;
    const run = store.runs.latest(this.#group);
    // Without the commit, as when the mirror was removed, the next fetch starts a new run.
    const snapshot = run && (await read(run.commit).catch(() => undefined));
    if (!run || !snapshot) return;
    // The configuration's `watch` may have changed.
    store.transaction(() => store.watches.follow(config.name, snapshot.recipes, snapshot.unreadableFiles));
    this.#follow(run.id, snapshot);
  }

  requestFetch(): void {
    this.#fetching.request();
  }

  /** A build of this architecture, or anything, has changed. */
  advance(arch?: string): void {
    this.#parts.branch.touch(arch);
    this.#planning.request();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#fetching, this.#planning, this.#publishing].map((task) => task.stop()));
  }

  async #fetch(): Promise<void> {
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

  /** Returns whether any may be left. */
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
    const before = new Map([...branch.plans].map(([arch, plan]) => [arch, plan.graph]));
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

  #follow(run: number, { graphs }: Snapshot): void {
    this.#parts.branch.follow(run, graphs);
    this.#options.onHead();
    this.#publishing.request();
  }

  #plan(): void {
    const { branch } = this.#parts;
    branch.reconcile();
    this.#options.onProgress();
    this.#publishing.request(branch.isBuilding ? PUBLISHING_PATIENCE_MS : 0);
  }

  async #publish(): Promise<void> {
    const { branch } = this.#parts;
    await branch.settle().finally(this.#options.onProgress);
    if (branch.headRun?.state !== "running") this.#options.onIdle();
  }
}
