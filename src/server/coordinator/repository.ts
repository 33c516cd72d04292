import type { Logger } from "pino";
import type { BuildSettings } from "../../config/build-settings.ts";
import type { RepositoryConfig } from "../../config/load.ts";
import { openForgeApi } from "../../forge/api.ts";
import { remoteOf } from "../../forge/remote.ts";
import { Mirror } from "../../lib/git/mirror.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { RecipeReader } from "../../plan/snapshot/recipe-reader.ts";
import { settingsKey } from "../../plan/wanted.ts";
import type { SigningKey } from "../../repository/signify.ts";
import type { Build } from "../store/builds.ts";
import type { Layout } from "../store/layout.ts";
import { BRANCH_GROUP } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { Publisher } from "./branch/publisher.ts";
import { BranchReconciler } from "./branch/reconciler.ts";
import { BranchTasks } from "./branch/tasks.ts";
import { ForgeReporter } from "./forge-reporter.ts";
import type { RepositoryParts } from "./parts.ts";
import { type PreviewTask, PreviewTasks, type PreviewTasksOptions } from "./preview-tasks.ts";
import { Problems } from "./problems.ts";
import { StoredHistory } from "./runs/build-history.ts";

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

/** One recipe repository: puts its parts together, and passes news on to those that it concerns. */
export class Repository {
  readonly config: RepositoryConfig;
  readonly settings: BuildSettings[];
  readonly mirror: Mirror;
  readonly branch: BranchReconciler;
  readonly publisher: Publisher;
  readonly problems: Problems;
  readonly #histories: PreviewTasksOptions["histories"];
  readonly #forge: ForgeReporter;
  readonly #branchTasks: BranchTasks;
  readonly #previewTasks: PreviewTasks;
  readonly #stopping = new AbortController();

  constructor(options: RepositoryOptions) {
    const { config, settings, store, layout, key, log } = options;
    this.config = config;
    this.settings = settings;
    this.problems = new Problems(log);
    this.mirror = new Mirror(layout.mirror(config.name), remoteOf(config));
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
    this.branch = new BranchReconciler({
      id: { repository: config.name, group: BRANCH_GROUP },
      policy: config.rebuildDependents,
      store,
      history,
      publisher: this.publisher,
      onRunEnded: ({ id, state, reason }) => log.info({ run: id }, `Run ${state}. ${reason}`),
    });

    const reader = new RecipeReader(this.mirror, settings, { autoWatch: config.watch === "auto" });
    const published = (arch: string) => this.publisher.published(arch);
    const parts: RepositoryParts = {
      ...{ config, settings, store, log, mirror: this.mirror, branch: this.branch, problems: this.problems },
      settingsKey: sha256([config.rebuildDependents, ...settings.map(settingsKey)].join(" ")),
      stopping: this.#stopping.signal,
      read: (commit) =>
        reader.read(commit, (arch, file) => {
          const name = store.publications.recipeAt({ repository: config.name, arch }, file);
          const artifact = name === undefined ? undefined : published(arch).get(name);
          return artifact && { name: artifact.recipe, provides: [...artifact.provides] };
        }),
    };
    this.#forge = new ForgeReporter(parts, openForgeApi(config), options.dashboardUrl);
    const onProgress = () => {
      options.onWork();
      this.#forge.reportOutcomes();
    };
    this.#branchTasks = new BranchTasks(parts, {
      onProgress,
      onHead: () => {
        const graphs = [...this.branch.plans.values()].map(({ graph }) => graph);
        for (const each of Object.values(this.#histories)) each.keepOnly(graphs);
        this.advance();
      },
      onIdle: () => this.request("trials"),
    });
    this.#previewTasks = new PreviewTasks(parts, {
      histories: this.#histories,
      published,
      forge: this.#forge,
      onProgress,
      onBranchMoved: () => this.request("sync"),
    });
  }

  async start(): Promise<void> {
    await this.#branchTasks.resume();
    this.#forge.outbox.start();
    for (const task of ["sync", "pullRequests", "previews"] as const) this.request(task);
  }

  /** There is news for one of its tasks: a push, a pull request, an upstream job's result or a watch's verdict. */
  request(task: "sync" | PreviewTask): void {
    if (task === "sync") this.#branchTasks.requestFetch();
    else this.#previewTasks.request(task);
  }

  /** To be called after any change to a build's state. */
  notice(build: Build): void {
    for (const history of Object.values(this.#histories)) history.forget(build.key);
    this.advance(build.arch);
  }

  /** To be called, with no architecture, after any change to a run. */
  advance(arch?: string): void {
    this.#branchTasks.advance(arch);
    this.#previewTasks.advance(arch);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([this.#branchTasks, this.#previewTasks, this.#forge.outbox].map((part) => part.stop()));
  }
}
