import type { Logger } from "pino";
import type { BuildSettings } from "../build/settings.ts";
import type { RepositoryConfig } from "../config/load.ts";
import { Mirror } from "../git/mirror.ts";
import { remoteFor } from "../git/remote.ts";
import { changedRecipes } from "../plan/changes.ts";
import { settingsKey } from "../plan/wanted.ts";
import type { SigningKey } from "../repository/signify.ts";
import type { Build } from "../store/builds.ts";
import type { PendingDeliveries } from "../store/deliveries.ts";
import type { Layout } from "../store/layout.ts";
import { BRANCH_LINE, type LineId, type Trigger } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { Chore, type ChoreOptions } from "../system/chore.ts";
import { messageOf } from "../system/errors.ts";
import { sha256 } from "../system/hash.ts";
import { StoredHistory } from "./history.ts";
import { Line } from "./line.ts";
import { Publisher } from "./publisher.ts";
import { RecipeReader, type Snapshot } from "./recipe-reader.ts";

export interface RepositoryOptions {
  config: RepositoryConfig;
  /** One for each of its architectures. */
  settings: BuildSettings[];
  store: Store;
  layout: Layout;
  key: SigningKey;
  packageManagers: readonly string[];
  log: Logger;
  /** There may be new builds or watches for the queues. */
  onWork(): void;
}

const LONGEST_SYNC_BACK_OFF_MS = 60_000;

/** One recipe repository: fetches its branch, starts a run for each new commit, and keeps its line moving. */
export class Repository {
  readonly config: RepositoryConfig;
  readonly settings: BuildSettings[];
  readonly mirror: Mirror;
  readonly branch: Line;
  readonly publisher: Publisher;
  /** What keeps the server from fetching, planning or publishing right now. */
  readonly problems = new Map<string, string>();
  readonly #options: RepositoryOptions;
  readonly #lineId: LineId;
  readonly #history: StoredHistory;
  readonly #reader: RecipeReader;
  readonly #chores: Record<"sync" | "reconcile" | "settle", Chore>;
  readonly #stopping = new AbortController();

  constructor(options: RepositoryOptions) {
    const { config, settings, store, layout, key, log } = options;
    this.#options = options;
    this.config = config;
    this.settings = settings;
    this.#lineId = { repository: config.name, line: BRANCH_LINE };
    this.mirror = new Mirror(layout.mirror(config.name), remoteFor(config.url));
    this.#reader = new RecipeReader(this.mirror, settings);
    this.#history = new StoredHistory(store, config.name);
    this.publisher = new Publisher({
      repository: config.name,
      slot: config.slot,
      store,
      layout,
      key,
      past: this.#history,
      packageManagers: options.packageManagers,
      url: config.displayUrl,
      log,
    });
    this.branch = new Line({
      id: this.#lineId,
      policy: config.rebuildDependents,
      store,
      history: this.#history,
      publisher: this.publisher,
      onRunEnded: ({ id, state, reason }) => log.info({ run: id }, `Run ${state}. ${reason}`),
    });
    this.#chores = {
      sync: this.#chore(`fetch branch ${config.branch} of ${config.displayUrl}`, () => this.#sync(), {
        everyMs: config.pollIntervalMs,
        longestBackOffMs: LONGEST_SYNC_BACK_OFF_MS,
      }),
      reconcile: this.#chore("plan", () => this.#reconcile(), { rest: 1 }),
      settle: this.#chore("publish", () => this.branch.settle(), { rest: 1 }),
    };
  }

  /** Takes up where the last server left off, which needs no forge, then looks at the branch. */
  async start(): Promise<void> {
    await this.#resume();
    this.requestSync();
  }

  requestSync(): void {
    this.#chores.sync.request();
  }

  /** To be called after any change to a build's state. */
  notice(build: Build): void {
    this.#history.forget(build.key);
    this.advance(build.arch);
  }

  advance(arch?: string): void {
    this.branch.touch(arch);
    this.#chores.reconcile.request();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(Object.values(this.#chores).map((chore) => chore.stop()));
  }

  #reconcile(): void {
    this.branch.reconcile();
    this.#options.onWork();
    this.#chores.settle.request();
  }

  async #resume(): Promise<void> {
    const run = this.#options.store.runs.latest(this.#lineId);
    // Without the commit, as when the mirror was removed, the next fetch starts a new run.
    const snapshot = run && (await this.#read(run.commit).catch(() => undefined));
    if (!run || !snapshot) return;
    this.branch.follow(run.id, snapshot.graphs);
    this.advance();
  }

  async #sync(): Promise<void> {
    const { store, config } = this.#options;
    const pending = store.deliveries.pending(config.name);
    const commit = await this.mirror.fetch(`refs/heads/${config.branch}`, this.#stopping.signal);
    if (!this.branch.headRun) await this.#resume();

    const head = this.branch.headRun;
    if (head?.commit !== commit || head.settingsKey !== this.#settingsKey() || pending?.byAdmin) {
      this.#startRun(await this.#read(commit), pending);
    } else if (pending) {
      store.transaction(() => {
        store.deliveries.answer(config.name, pending, head.id);
        store.runs.creditToPush(head.id);
      });
    }
  }

  #startRun(snapshot: Snapshot, pending: PendingDeliveries | undefined): void {
    const { store, config, log } = this.#options;
    const { commit, subject, graphs } = snapshot;
    const trigger: Trigger = pending ? (pending.byAdmin ? "manual" : "push") : "poll";
    const before = new Map([...this.branch.lanes].map(([arch, lane]) => [arch, lane.graph]));
    const run = store.transaction(() => {
      const fields = { ...this.#lineId, trigger, commit, subject, settingsKey: this.#settingsKey() };
      const id = store.runs.create(fields, changedRecipes(before, graphs));
      if (pending) store.deliveries.answer(config.name, pending, id);
      store.watches.follow(config.name, snapshot.recipes, snapshot.unreadableFiles);
      return id;
    });
    log.info({ run, commit, trigger }, "Run started.");
    this.branch.follow(run, graphs);
    this.advance();
  }

  #read(commit: string): Promise<Snapshot> {
    return this.#reader.read(commit, (arch, file) => {
      const name = this.#options.store.publications.recipeAt({ repository: this.config.name, arch }, file);
      const artifact = name === undefined ? undefined : this.publisher.published(arch).get(name);
      return artifact && { name: artifact.recipe, provides: [...artifact.provides] };
    });
  }

  #settingsKey(): string {
    return sha256([this.config.rebuildDependents, ...this.settings.map(settingsKey)].join(" "));
  }

  #chore(task: string, work: () => void | Promise<void>, pace: Omit<ChoreOptions, "onError">): Chore {
    const pass = async () => {
      await work();
      this.problems.delete(task);
    };
    const onError = (error: unknown) => {
      const problem = `Could not ${task}: ${messageOf(error).replace(/\.$/, "")}. The server keeps trying.`;
      if (this.problems.get(task) !== problem) this.#options.log.error(problem);
      this.problems.set(task, problem);
    };
    return new Chore(pass, { ...pace, onError });
  }
}
