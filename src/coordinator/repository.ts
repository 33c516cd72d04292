import type { Logger } from "pino";
import type { BuildSettings } from "../config/build-settings.ts";
import type { RepositoryConfig } from "../config/load.ts";
import { openForgeApi } from "../forge/api.ts";
import { remoteOf } from "../forge/remote.ts";
import { Mirror } from "../git/mirror.ts";
import { changedRecipes } from "../plan/changes.ts";
import { settingsKey } from "../plan/wanted.ts";
import type { SigningKey } from "../repository/signify.ts";
import { RecipeReader, type Snapshot } from "../snapshot/recipe-reader.ts";
import type { Build } from "../store/builds.ts";
import type { PendingDeliveries } from "../store/deliveries.ts";
import type { Layout } from "../store/layout.ts";
import { BRANCH_LINE, type LineId, type Trigger } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { Chore, type ChoreOptions } from "../system/chore.ts";
import { messageOf } from "../system/errors.ts";
import { sha256 } from "../system/hash.ts";
import { ForgeReporter } from "./forge-reporter.ts";
import { StoredHistory } from "./history.ts";
import { Line } from "./line.ts";
import type { RepositoryParts } from "./parts.ts";
import { Publisher } from "./publisher.ts";
import { SideLines, type SideLinesOptions } from "./side/lines.ts";
import { followPullRequests } from "./side/pull-requests.ts";
import { Trials } from "./trials/trials.ts";

export interface RepositoryOptions {
  config: RepositoryConfig;
  /** One for each of its architectures. */
  settings: BuildSettings[];
  store: Store;
  layout: Layout;
  key: SigningKey;
  packageManagers: readonly string[];
  log: Logger;
  /** Where commit statuses and pull requests link to. */
  dashboardUrl: string | undefined;
  /** There may be new builds or watches for the queues. */
  onWork(): void;
}

const LONGEST_SYNC_BACK_OFF_MS = 60_000;
const LAGGING_FORGE_MS = 1000;
const TRIALS_EVERY_MS = 5000;

/** One recipe repository: fetches its branch, starts a run for each new commit, and keeps its lines moving. */
export class Repository {
  readonly config: RepositoryConfig;
  readonly settings: BuildSettings[];
  readonly mirror: Mirror;
  readonly branch: Line;
  readonly publisher: Publisher;
  /** By task, what keeps the server from fetching, planning or publishing right now. */
  readonly obstacles = new Map<string, string>();
  /** Kept up to date by the notifier. */
  noticeProblems: string[] = [];
  readonly #options: RepositoryOptions;
  readonly #lineId: LineId;
  readonly #histories: SideLinesOptions["histories"];
  readonly #parts: RepositoryParts;
  readonly #sideLines: SideLines;
  readonly #forge: ForgeReporter;
  readonly #reader: RecipeReader;
  readonly #chores: Record<"sync" | "reconcile" | "settle" | "pullRequests" | "sideLines" | "trials", Chore>;
  readonly #stopping = new AbortController();

  constructor(options: RepositoryOptions) {
    const { config, settings, store, layout, key, log } = options;
    this.#options = options;
    this.config = config;
    this.settings = settings;
    this.#lineId = { repository: config.name, line: BRANCH_LINE };
    this.mirror = new Mirror(layout.mirror(config.name), remoteOf(config));
    this.#reader = new RecipeReader(this.mirror, settings, { autoWatch: config.watch === "auto" });
    const history = new StoredHistory(store, config.name);
    this.#histories = {
      trusted: history,
      all: new StoredHistory(store, config.name, { untrustedToo: true }),
    };
    this.publisher = new Publisher({
      repository: config.name,
      slot: config.slot,
      store,
      layout,
      key,
      past: history,
      packageManagers: options.packageManagers,
      url: config.displayUrl,
      log,
    });
    this.branch = new Line({
      id: this.#lineId,
      policy: config.rebuildDependents,
      store,
      history,
      publisher: this.publisher,
      onRunEnded: ({ id, state, reason }) => log.info({ run: id }, `Run ${state}. ${reason}`),
    });
    this.#parts = {
      ...{ config, settings, store, log, mirror: this.mirror, branch: this.branch },
      settingsKey: sha256([config.rebuildDependents, ...settings.map(settingsKey)].join(" ")),
      stopping: this.#stopping.signal,
      read: (commit) => this.#read(commit),
    };
    this.#sideLines = new SideLines(this.#parts, {
      histories: this.#histories,
      published: (arch) => this.publisher.published(arch),
    });
    this.#forge = new ForgeReporter(this.#parts, openForgeApi(config), options.dashboardUrl);
    const trials = new Trials(this.#parts, this.#forge);
    this.#chores = {
      sync: this.#chore(`fetch branch ${config.branch} of ${config.displayUrl}`, () => this.#sync(), {
        restsInBursts: true,
        everyMs: config.pollIntervalMs,
        longestBackOffMs: LONGEST_SYNC_BACK_OFF_MS,
      }),
      reconcile: this.#chore("plan", () => this.#reconcile(), { rest: 1 }),
      settle: this.#chore("publish", () => this.#afterwardsReport(this.branch.settle()), { rest: 1 }),
      pullRequests: this.#chore("fetch a pull request", () => this.#followPullRequests(), {
        longestBackOffMs: LONGEST_SYNC_BACK_OFF_MS,
      }),
      sideLines: this.#chore(
        "plan a pull request or a trial",
        () => this.#afterwardsReport(this.#sideLines.advance()),
        { rest: 1 },
      ),
      trials: this.#chore(
        "start a trial",
        async () => {
          if (await trials.advance()) this.#chores.sideLines.request();
        },
        { rest: 1, everyMs: TRIALS_EVERY_MS },
      ),
    };
  }

  /** The obstacles, and what keeps statuses and pull requests from the forge, and notices from their receivers. */
  get problems(): string[] {
    const { problem } = this.#forge.outbox;
    return [...this.obstacles.values(), ...(problem ? [problem] : []), ...this.noticeProblems];
  }

  /** Takes up where the last server left off, which needs no forge, then looks at the branch. */
  async start(): Promise<void> {
    await this.#resume();
    this.#forge.outbox.start();
    for (const chore of ["sync", "pullRequests", "sideLines"] as const) this.request(chore);
  }

  /** There is news for one of its chores: a push, a pull request, an errand's result or a watch's verdict. */
  request(chore: "sync" | "pullRequests" | "sideLines" | "trials"): void {
    this.#chores[chore].request();
  }

  /** To be called after any change to a build's state. */
  notice(build: Build): void {
    for (const history of Object.values(this.#histories)) history.forget(build.key);
    this.advance(build.arch);
  }

  advance(arch?: string): void {
    this.branch.touch(arch);
    this.#sideLines.touch(arch);
    this.#chores.reconcile.request();
    this.#chores.sideLines.request();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([...Object.values(this.#chores), this.#forge.outbox].map((part) => part.stop()));
  }

  #reconcile(): void {
    this.branch.reconcile();
    this.#options.onWork();
    this.#forge.reportOutcomes();
    this.#chores.settle.request();
  }

  /** For work that may have started or ended builds and runs. */
  async #afterwardsReport(work: Promise<void>): Promise<void> {
    await work.finally(() => {
      this.#options.onWork();
      this.#forge.reportOutcomes();
      this.#chores.trials.request();
    });
  }

  async #followPullRequests(): Promise<void> {
    const isLagging = await followPullRequests(this.#parts).finally(() => this.request("sideLines"));
    if (!isLagging) return;
    this.request("sync");
    setTimeout(() => this.request("pullRequests"), LAGGING_FORGE_MS).unref();
  }

  async #resume(): Promise<void> {
    const { store, config } = this.#options;
    const run = store.runs.latest(this.#lineId);
    // Without the commit, as when the mirror was removed, the next fetch starts a new run.
    const snapshot = run && (await this.#read(run.commit).catch(() => undefined));
    if (!run || !snapshot) return;
    // The configuration's `watch` may have changed.
    store.transaction(() => store.watches.follow(config.name, snapshot.recipes, snapshot.unreadableFiles));
    this.branch.follow(run.id, snapshot.graphs);
    this.advance();
  }

  async #sync(): Promise<void> {
    const { store, config } = this.#options;
    const pending = store.deliveries.pending(config.name);
    const commit = await this.mirror.fetch(`refs/heads/${config.branch}`, this.#stopping.signal);
    if (!this.branch.headRun) await this.#resume();

    const head = this.branch.headRun;
    if (head?.commit !== commit || head.settingsKey !== this.#parts.settingsKey || pending?.byAdmin) {
      this.#startRun(await this.#read(commit), pending);
    } else if (pending) {
      store.transaction(() => {
        store.deliveries.answer(this.#lineId, pending.lastId, head.id);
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
      const fields = { ...this.#lineId, trigger, commit, subject, settingsKey: this.#parts.settingsKey };
      const id = store.runs.create(
        { ...fields, trust: "trusted", base: null, ref: config.branch },
        config.architectures,
      );
      store.runs.noteChanges(id, changedRecipes(before, graphs));
      if (pending) store.deliveries.answer(this.#lineId, pending.lastId, id);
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

  #chore(task: string, work: () => void | Promise<void>, pace: Omit<ChoreOptions, "onError">): Chore {
    const pass = async () => {
      await work();
      this.obstacles.delete(task);
    };
    const onError = (error: unknown) => {
      const problem = `Could not ${task}: ${messageOf(error).replace(/\.$/, "")}. The server keeps trying.`;
      if (this.obstacles.get(task) !== problem) this.#options.log.error(problem);
      this.obstacles.set(task, problem);
    };
    return new Chore(pass, { ...pace, onError });
  }
}
