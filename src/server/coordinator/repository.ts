import { setImmediate as letOthersRun } from "node:timers/promises";
import type { Logger } from "pino";
import type { BuildSettings } from "../../config/build-settings.ts";
import type { RepositoryConfig } from "../../config/load.ts";
import { openForgeApi } from "../../forge/api.ts";
import { remoteOf } from "../../forge/remote.ts";
import { Mirror } from "../../lib/git/mirror.ts";
import type { BackgroundTask } from "../../lib/system/background-task.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { withRebuilds } from "../../plan/rebuilds.ts";
import { RecipeReader } from "../../plan/snapshot/recipe-reader.ts";
import { settingsKey } from "../../plan/wanted.ts";
import type { Keyring } from "../../repository/keyring.ts";
import type { Build } from "../store/builds.ts";
import type { Layout } from "../store/layout.ts";
import type { Run } from "../store/runs.ts";
import { TRIAL_REBUILD_GROUP } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { BranchFollower } from "./branch/follower.ts";
import { Publisher } from "./branch/publisher.ts";
import { BranchReconciler } from "./branch/reconciler.ts";
import { BranchStatus } from "./branch/status.ts";
import type { Dispatcher } from "./dispatch/dispatcher.ts";
import { ForgeReporter } from "./forge-reporter.ts";
import type { RepositoryParts } from "./parts.ts";
import { Previews, type PreviewsOptions, startPreviewRun } from "./previews/previews.ts";
import { Problems } from "./problems.ts";
import { PullRequestFollower } from "./pull-requests/follow.ts";
import { pollRefs } from "./pull-requests/poll.ts";
import { StoredHistory } from "./runs/build-history.ts";
import { cancelRun } from "./runs/cancel.ts";
import type { Archives } from "./scrub/archives.ts";
import { MirrorCheck } from "./scrub/mirror-check.ts";
import { Scrub } from "./scrub/scrub.ts";
import { Trials } from "./trials/trials.ts";

export interface RepositoryOptions {
  config: RepositoryConfig;
  /** The build settings of each architecture. */
  settings: BuildSettings[];
  store: Store;
  layout: Layout;
  keyring: Keyring;
  archives: Archives;
  /** The configuration's `scrub`. */
  scrubs: boolean;
  packageManagers: readonly string[];
  forcedPathChanges?: readonly string[];
  dispatcher: Dispatcher;
  log: Logger;
  /** Where commit statuses and pull requests link to. */
  dashboardUrl: string | undefined;
}

type TaskName =
  "branch" | "pollPullRequests" | "pullRequests" | "trials" | "previews" | "plan" | "publish" | "renew";

/** A fetch that fails is retried at ever longer intervals, up to this, so that a forge that is down is left in peace. */
const FETCH_BACK_OFF = { longestBackOffMs: 60_000 };
const BURST_OF_PUSHES = { gapMs: 50, longestMs: 10_000 };
/** While more builds are to come, those that end within this time are published in one index. */
const PUBLISH_DELAY_MS = 1000;
const LAGGING_FORGE_RETRY_MS = 1000;
const TRIALS_EVERY_MS = 5000;
/** The age of the indexes is polled, because a timer would miss a suspension or a step of the clock. */
const RENEW_EVERY_MS = 1000;

/**
 * One recipe repository, and the background tasks that keep it moving. `branch`, `pullRequests` and `trials` start
 * runs, `pollPullRequests` finds what no webhook told of, and `previews` reads a preview's commits. Every change to a
 * run or a build then leads to `#plan`, and from there to the dispatcher and to `#publish`.
 */
export class Repository {
  readonly config: RepositoryConfig;
  readonly settings: BuildSettings[];
  readonly mirror: Mirror;
  readonly branch: BranchStatus;
  readonly problems: Problems;
  readonly scrub: Scrub;
  readonly #parts: RepositoryParts;
  readonly #dispatcher: Dispatcher;
  readonly #histories: PreviewsOptions["histories"] & { branch: StoredHistory };
  readonly #mirrorCheck: MirrorCheck;
  readonly #follower: BranchFollower;
  readonly #previews: Previews;
  readonly #forge: ForgeReporter;
  readonly #tasks: Record<TaskName, BackgroundTask>;
  readonly #stopping = new AbortController();

  constructor(options: RepositoryOptions) {
    const { config, settings, store, layout, keyring, packageManagers, log } = options;
    const repository = config.name;
    this.config = config;
    this.settings = settings;
    this.problems = new Problems(log);
    this.mirror = new Mirror(layout.mirror(repository), remoteOf(config));
    this.#dispatcher = options.dispatcher;

    const history = new StoredHistory(store, repository);
    this.#histories = {
      branch: history,
      trusted: new StoredHistory(store, repository, { previewOnlyToo: true }),
      all: new StoredHistory(store, repository, { previewOnlyToo: true, untrustedToo: true }),
    };
    const publisher = new Publisher({
      ...{ repository, store, layout, keyring, packageManagers },
      forcedPathChanges: options.forcedPathChanges,
      archives: options.archives,
      onProblems: (subject, texts) => this.problems.noteAll(subject, texts),
      onMended: (sentence) => log.warn(sentence),
      slot: config.slot,
      base: config.base,
      url: config.displayUrl,
      past: history,
    });
    this.#mirrorCheck = new MirrorCheck(this.mirror, log, () => this.request("branch"));
    this.scrub = new Scrub({
      checkMirror: () => this.#mirrorCheck.run(this.#stopping.signal),
      config,
      packageManagers,
      layout,
      publisher,
      problems: this.problems,
      isOn: options.scrubs,
    });
    const reconciler = new BranchReconciler({
      ...{ repository, store, history, publisher },
      policy: config.rebuildDependents,
      baseSystem: config.baseSystem,
      baseNames: config.base,
      onRunEnded: ({ id, state, reason }) => {
        log.info({ run: id }, `Run ${state}. ${reason}`);
        // What a merge would publish depends on what the branch has published.
        this.#previews.invalidate();
        for (const task of ["plan", "pullRequests"] as const) this.request(task);
      },
    });
    this.branch = new BranchStatus(repository, store, reconciler, publisher);

    const reader = new RecipeReader(this.mirror, settings, { autoWatch: config.watch === "auto" });
    this.#parts = {
      ...{ config, settings, store, log, mirror: this.mirror, problems: this.problems },
      branch: reconciler,
      status: this.branch,
      settingsKey: sha256(
        [
          config.rebuildDependents,
          ...settings.map(settingsKey),
          ...config.baseSystem,
          ...config.base.map((name) => `base:${name}`),
        ].join(" "),
      ),
      stopping: this.#stopping.signal,
      read: async (commit) => {
        const snapshot = await reader.read(commit, (arch, file) => {
          const name = store.publications.recipeAt({ repository, arch }, file);
          const artifact = name === undefined ? undefined : publisher.published(arch).get(name);
          return artifact && { name: artifact.recipe, provides: [...artifact.provides] };
        });
        return { ...snapshot, graphs: withRebuilds(snapshot.graphs, store.rebuilds.of(repository)) };
      },
    };
    this.#forge = new ForgeReporter(this.#parts, {
      api: openForgeApi(config),
      dashboardUrl: options.dashboardUrl,
      onPolled: () => this.request("pullRequests"),
    });
    this.#follower = new BranchFollower(this.#parts, () => this.#onNewRun());
    this.#previews = new Previews(this.#parts, {
      histories: this.#histories,
      onEnded: (run) => this.#forge.requestComment(run),
    });
    this.#tasks = this.#createTasks(publisher);
  }

  async start(): Promise<void> {
    await this.#follower.resume();
    this.scrub.start();
    this.#forge.outbox.start();
    for (const task of ["branch", "pollPullRequests", "pullRequests", "previews", "renew"] as const)
      this.request(task);
  }

  /** Has a task run soon, because the store has something new for it. */
  request(task: TaskName): void {
    this.#tasks[task].request();
  }

  /** To be called after any change to a build's state. */
  buildChanged({ key, arch, recipe }: Build): void {
    for (const history of Object.values(this.#histories)) history.forget(key);
    this.#replan(arch, [recipe]);
  }

  /**
   * To be called when a build's archive was lost, or is back. Only a running run starts builds, so the branch's newest
   * is opened again, unless the admin has cancelled it.
   */
  archiveChanged(build: Build): void {
    const { store, branch } = this.#parts;
    this.buildChanged(build);
    const head = branch.headRun;
    const isUnplanned = branch.plans.get(build.arch)?.decisions.get(build.recipe)?.kind !== "built";
    if (build.untrusted || !isUnplanned || (head?.state !== "passed" && head?.state !== "failed")) return;
    store.runs.setState(head.id, "running", `Building ${build.recipe} again, since its files were lost.`);
    this.runChanged();
  }

  /** To be called after a run was started, approved, retried or cancelled. */
  runChanged(): void {
    this.#replan();
    this.request("previews");
  }

  /** Starts a run that builds these recipes of the branch again, and publishes nothing. */
  tryRebuild(recipes: string[], { commit, subject, author = null }: Run): number {
    const { store } = this.#parts;
    const fields = { group: TRIAL_REBUILD_GROUP, trigger: "manual", trust: "trusted", ref: null } as const;
    const id = store.transaction(() => {
      const run = startPreviewRun(this.#parts, { ...fields, commit, subject, author, base: commit });
      store.runs.noteChanges(run, recipes);
      return run;
    });
    this.runChanged();
    return id;
  }

  cancelRun(run: Run, reason: string): void {
    cancelRun(this.#parts, run, reason);
    this.runChanged();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(
      [...Object.values(this.#tasks), this.scrub, this.#forge.outbox].map((part) => part.stop()),
    );
  }

  #createTasks(publisher: Publisher): Record<TaskName, BackgroundTask> {
    const { config, problems } = this;
    const trials = new Trials(this.#parts, this.#forge);
    const advanceTrials = async () => {
      if (await trials.advance()) this.request("previews");
    };
    const renew = () => {
      if (publisher.isDue) this.request("publish");
    };
    const follower = new PullRequestFollower(this.#parts, this.#previews, () => this.request("previews"));
    const openPreviews = () => this.#previews.openNew().finally(() => this.request("plan"));
    return {
      branch: problems.task(
        `fetch branch ${config.branch} of ${config.displayUrl}`,
        () => this.#fetchBranch(),
        { ...FETCH_BACK_OFF, burst: BURST_OF_PUSHES, everyMs: config.pollIntervalMs },
      ),
      pollPullRequests: problems.task("poll the pull requests", () => this.#pollPullRequests(), {
        ...FETCH_BACK_OFF,
        everyMs: config.pollIntervalMs,
      }),
      pullRequests: problems.task("fetch a pull request", () => this.#followPullRequests(follower), {
        ...FETCH_BACK_OFF,
        rest: 1,
      }),
      trials: problems.task("start a trial", advanceTrials, { rest: 1, everyMs: TRIALS_EVERY_MS }),
      previews: problems.task("plan a pull request or a trial", openPreviews, { rest: 1 }),
      plan: problems.task("plan", () => this.#plan(), { rest: 1 }),
      publish: problems.task("publish", () => this.#publish(), { rest: 1 }),
      renew: problems.task("sign the indexes again", renew, { everyMs: RENEW_EVERY_MS }),
    };
  }

  #onNewRun(): void {
    for (const history of Object.values(this.#histories)) history.keepOnly([...this.branch.graphs.values()]);
    this.runChanged();
    this.request("pullRequests");
    // A revert or a deletion needs no build, and is published at once.
    this.request("publish");
  }

  async #fetchBranch(): Promise<void> {
    try {
      await this.#follower.fetch();
    } catch (error) {
      await this.#mirrorCheck.afterFailure(this.#stopping.signal);
      throw error;
    }
  }

  async #pollPullRequests(): Promise<void> {
    if (this.#forge.requestPoll()) return;
    await pollRefs(this.#parts).finally(() => this.request("pullRequests"));
  }

  async #followPullRequests(follower: PullRequestFollower): Promise<void> {
    const waitsFor = await follower.follow();
    if (waitsFor === "branch") this.request("branch");
    if (waitsFor) this.#tasks.pullRequests.request(LAGGING_FORGE_RETRY_MS);
  }

  #replan(arch?: string, recipes?: string[]): void {
    this.#parts.branch.invalidate(arch, recipes);
    this.#previews.invalidate(arch);
    this.request("plan");
  }

  /** The branch goes first, so that it adopts the builds that it shares with a preview before that preview ends. */
  async #plan(): Promise<void> {
    const { branch } = this.#parts;
    // Recording a large package and planning with it are both slow, so a webhook must not wait for the two in a row.
    // One turn of the event loop reads it, and the next stores and answers it.
    await letOthersRun();
    await letOthersRun();
    branch.reconcile();
    this.#dispatcher.request();
    this.#tasks.publish.request(branch.isBuilding ? PUBLISH_DELAY_MS : 0);
    if (this.#previews.reconcile())
      for (const task of ["trials", "pullRequests"] as const) this.request(task);
    this.#forge.reportOutcomes();
  }

  async #publish(): Promise<void> {
    const { branch } = this.#parts;
    await branch.publish().finally(() => {
      this.#dispatcher.request();
      this.#forge.reportOutcomes();
    });
    // Trials start only while the branch is idle.
    if (branch.headRun?.state !== "running") this.request("trials");
  }
}
