import { changedRecipes } from "../../../plan/changes.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import { BRANCH_GROUP, type NewRun, purposeOf, type Run } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import type { StoredHistory } from "../runs/build-history.ts";
import { cancelRun } from "../runs/cancel.ts";
import { type PreviewOptions, PreviewReconciler } from "./reconciler.ts";

export interface PreviewsOptions extends Pick<PreviewOptions, "published"> {
  /** The builds that may be published, and all of them. */
  histories: Record<"trusted" | "all", StoredHistory>;
}

/** Records a run of a pull request or a trial. Previews finds it in the store. */
export function startPreviewRun(
  parts: RepositoryParts,
  fields: Omit<NewRun, "repository" | "settingsKey">,
): number {
  const { store, config, settingsKey, log } = parts;
  const run = { ...fields, repository: config.name, settingsKey };
  return store.transaction(() => {
    const before = store.runs.latest({ repository: config.name, group: run.group });
    const id = store.runs.create(run, config.architectures);
    if (before?.state === "held") cancelRun(store, before, supersededBy(id));
    log.info({ run: id, commit: run.commit, trigger: run.trigger }, "Run started.");
    return id;
  });
}

/** Keeps a PreviewReconciler for each running run that is not the branch's, so that a new run, a retry and a restart are one case. */
export class Previews {
  readonly #parts: RepositoryParts;
  readonly #options: PreviewsOptions;
  /** By run. */
  readonly #lines = new Map<number, PreviewReconciler>();

  constructor(parts: RepositoryParts, options: PreviewsOptions) {
    this.#parts = parts;
    this.#options = options;
  }

  get hasAny(): boolean {
    return this.#lines.size > 0;
  }

  touch(arch?: string): void {
    for (const group of this.#lines.values()) group.touch(arch);
  }

  /** One call at a time. */
  async advance(): Promise<void> {
    const { store } = this.#parts;
    try {
      for (const run of this.#running()) {
        if (!this.#lines.has(run.id) && store.runs.latest(run)?.id === run.id) await this.#open(run);
      }
    } finally {
      this.#reconcile();
    }
  }

  #running(): Run[] {
    const { store, config } = this.#parts;
    return store.runs.running().filter((run) => run.repository === config.name && run.group !== BRANCH_GROUP);
  }

  async #open(run: Run): Promise<void> {
    const { store, mirror, read } = this.#parts;
    const { histories, published } = this.#options;
    if (run.base === null || !(await mirror.has(run.commit)) || !(await mirror.has(run.base))) {
      return cancelRun(store, run, "Its commit is no longer in the server's mirror. Push it again.");
    }
    const before = await read(run.base);
    const { graphs, recipes } = await read(run.commit);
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
    const names = new Set(tried.map(({ name }) => name));
    this.#lines.set(
      run.id,
      new PreviewReconciler(this.#parts, { run, graphs, changed, tried: names, history, published }),
    );
  }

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

  #reconcile(): void {
    const { store, branch } = this.#parts;
    branch.reconcile();
    const running = this.#running().sort((a, b) => b.id - a.id);
    for (const id of this.#lines.keys()) if (!running.some((run) => run.id === id)) this.#lines.delete(id);
    // Newest first: a run takes over the builds that it still wants before the one before it ends.
    for (const run of running) {
      const latest = store.runs.latest(run) ?? run;
      if (latest.id === run.id) this.#endIfDone(run);
      else if (latest.state !== "running") cancelRun(store, run, supersededBy(latest.id));
      else if (this.#lines.has(latest.id)) store.runs.setState(run.id, "cancelled", supersededBy(latest.id));
    }
    store.upstreamJobs.dropUnwanted();
  }

  #endIfDone(run: Run): void {
    const { store, log } = this.#parts;
    const verdict = this.#lines.get(run.id)?.reconcile();
    const watches = store.upstreamJobs.ofRun(run.id);
    if (!verdict || watches.some(({ result }) => result === null)) return;
    const notes = watches.flatMap(({ recipe, result }) =>
      result?.ok === false ? `The upstream check of ${recipe} is broken: ${result.reason}` : [],
    );
    const reason = [verdict.reason, ...notes.slice(0, 3)].join(" ");
    store.runs.setState(run.id, verdict.state, reason);
    this.#lines.delete(run.id);
    log.info({ run: run.id }, `Run ${verdict.state}. ${reason}`);
  }
}

function supersededBy(run: number): string {
  return `Superseded by run ${run}.`;
}
