import { changedRecipes } from "../../../plan/changes.ts";
import { withRebuilds } from "../../../plan/rebuilds.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import { BRANCH_GROUP, type NewRun, purposeOf, type Run, TRIAL_REBUILD_GROUP } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import type { StoredHistory } from "../runs/build-history.ts";
import { cancelRun, supersededBy } from "../runs/cancel.ts";
import { recordSummary } from "../summaries/record.ts";
import { PreviewReconciler } from "./reconciler.ts";

export interface PreviewsOptions {
  /** `trusted` leaves out the builds of pull requests from outside, and `all` does not. */
  histories: Record<"trusted" | "all", StoredHistory>;
  /** Called in the transaction in which a run gets its verdict. */
  onEnded(run: Run): void;
}

/** Stores the run of a pull request or a trial. `Previews.openNew` picks it up from there. */
export function startPreviewRun(
  parts: RepositoryParts,
  fields: Omit<NewRun, "repository" | "settingsKey">,
): number {
  const { store, config, settingsKey, log } = parts;
  const run = { ...fields, repository: config.name, settingsKey };
  return store.transaction(() => {
    const before = store.runs.latest({ repository: config.name, group: run.group });
    const id = store.runs.create(run, config.architectures);
    if (before?.state === "held") cancelRun(parts, before, supersededBy(id));
    log.info({ run: id, commit: run.commit, trigger: run.trigger }, "Run started.");
    return id;
  });
}

/**
 * A preview is the run of a pull request or of a trial: it builds, but never publishes. This keeps a reconciler for
 * each one that the store lists as running, so a new run, a retry and a restart of the server are handled alike.
 */
export class Previews {
  readonly #parts: RepositoryParts;
  readonly #options: PreviewsOptions;
  /** By the id of the run. */
  readonly #reconcilers = new Map<number, PreviewReconciler>();
  /** Whether a run may have started or been superseded since the last `reconcile`. */
  #haveRunsChanged = false;

  constructor(parts: RepositoryParts, options: PreviewsOptions) {
    this.#parts = parts;
    this.#options = options;
  }

  /** Call this with a build's architecture when its state has changed, and with none when a run has changed. */
  invalidate(arch?: string): void {
    for (const reconciler of this.#reconcilers.values()) reconciler.invalidate(arch);
  }

  /** Reads the commits of the running previews that have no reconciler yet. Calls must not overlap. */
  async openNew(): Promise<void> {
    const { store } = this.#parts;
    try {
      for (const run of this.#running()) {
        if (!this.#reconcilers.has(run.id) && store.runs.latest(run)?.id === run.id) await this.#open(run);
      }
    } finally {
      this.#haveRunsChanged = true;
    }
  }

  /** Updates each preview's builds, and ends those that are done or superseded. Returns false if there was nothing to do. */
  reconcile(): boolean {
    if (this.#reconcilers.size === 0 && !this.#haveRunsChanged) return false;
    const { store } = this.#parts;
    const running = this.#running().sort((a, b) => b.id - a.id);
    for (const id of this.#reconcilers.keys())
      if (!running.some((run) => run.id === id)) this.#reconcilers.delete(id);
    // Newest first, so that a run adopts the builds that it still wants before the run that it supersedes ends.
    for (const run of running) {
      const latest = store.runs.latest(run) ?? run;
      if (latest.id === run.id) this.#endIfDone(run);
      else if (latest.state !== "running") cancelRun(this.#parts, run, supersededBy(latest.id));
      else if (this.#reconcilers.has(latest.id))
        store.runs.setState(run.id, "cancelled", supersededBy(latest.id));
    }
    store.upstreamJobs.dropUnwanted();
    this.#haveRunsChanged = false;
    return true;
  }

  #running(): Run[] {
    const { store, config } = this.#parts;
    return store.runs.running().filter((run) => run.repository === config.name && run.group !== BRANCH_GROUP);
  }

  async #open(run: Run): Promise<void> {
    const { store, mirror, read } = this.#parts;
    const { histories } = this.#options;
    if (run.base === null || !(await mirror.has(run.commit)) || !(await mirror.has(run.base))) {
      return cancelRun(this.#parts, run, "Its commit is no longer in the server's mirror. Push it again.");
    }
    const before = await read(run.base);
    const snapshot = await read(run.commit);
    const { recipes, caveat } = snapshot;
    const requested = run.group === TRIAL_REBUILD_GROUP ? store.runs.changedRecipes(run.id) : new Set();
    const graphs = withRebuilds(
      snapshot.graphs,
      recipes.flatMap(({ name, tree }) =>
        requested.has(name) ? { recipe: name, tree, mark: `trial${run.id}` } : [],
      ),
    );
    const changed = changedRecipes(before.graphs, graphs);
    const own = recipes.filter(({ name }) => changed.has(name));
    const tried = own.filter(
      ({ name, version }) => store.trials.get({ ...run, recipe: name })?.version === version,
    );
    store.transaction(() => {
      store.runs.noteChanges(run.id, changed);
      if (purposeOf(run.group).pullRequest !== null) this.#tryWatches(run, own);
    });
    const history = run.trust === "trusted" ? histories.trusted : histories.all;
    const ownNames = this.#parts.branch.ownNames.with(recipes);
    const names = new Set(tried.map(({ name }) => name));
    this.#reconcilers.set(
      run.id,
      new PreviewReconciler(this.#parts, { run, graphs, caveat, changed, tried: names, history, ownNames }),
    );
  }

  /** A pull request also runs the watches of the recipes that it changes, so that a broken one is seen before the merge. */
  #tryWatches({ id, repository }: Run, recipes: Snapshot["recipes"]): void {
    for (const { name, file, tree, watch } of recipes) {
      if ("host" in watch)
        this.#parts.store.upstreamJobs.create({
          repository,
          run: id,
          recipe: name,
          file,
          tree,
          newVersion: null,
          ...watch,
        });
    }
  }

  #endIfDone(run: Run): void {
    const { store, log } = this.#parts;
    const reconciler = this.#reconcilers.get(run.id);
    const verdict = reconciler?.reconcile();
    const watches = store.upstreamJobs.ofRun(run.id);
    if (!reconciler || !verdict || watches.some(({ result }) => result === null)) return;
    const notes = watches.flatMap(({ recipe, result }) =>
      result?.ok === false ? `The upstream check of ${recipe} is broken: ${result.reason}` : [],
    );
    const reason = [verdict.reason, ...notes.slice(0, 3)].join(" ");
    store.transaction(() => {
      recordSummary(this.#parts, run, reconciler.graphs);
      store.runs.setState(run.id, verdict.state, reason);
      this.#options.onEnded(run);
    });
    this.#reconcilers.delete(run.id);
    log.info({ run: run.id }, `Run ${verdict.state}. ${reason}`);
  }
}
