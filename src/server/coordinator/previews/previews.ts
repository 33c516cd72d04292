import { attemptEach } from "../../../lib/system/attempt-each.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import { BRANCH_GROUP, type NewRun, purposeOf, type Run } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import type { StoredHistory } from "../runs/build-history.ts";
import { cancelRun, supersededBy } from "../runs/cancel.ts";
import { recordSummary } from "../summaries/record.ts";
import { PreviewReconciler } from "./reconciler.ts";
import { readSubject, type Subject } from "./subject.ts";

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
      await attemptEach(this.#running(), async (run) => {
        if (!this.#reconcilers.has(run.id) && store.runs.latest(run)?.id === run.id) await this.#open(run);
      });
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

  /**
   * Whether a pull request's run would go differently with its head merged into `tip`: one that is under way would build
   * something else, or one that has ended would give another status. It changes nothing.
   */
  async isOutdated(run: Run, tip: string): Promise<boolean> {
    const { store, mirror } = this.#parts;
    const now = await readSubject(this.#parts, run, tip);
    if (now.kind === "conflict") return now.reason !== run.reason;
    // After a squashed merge, the pull request's closing is still to come.
    if (now.isEmpty && (run.state === "passed" || run.state === "running")) return false;
    const reconciler = this.#reconcilerFor(run, now.subject);
    if (run.state !== "running")
      return store.runs.outcomes.of(run.id).some((outcome) => !reconciler.wouldGive(outcome));
    const then =
      run.base !== null && (await mirror.has(run.base)) && (await readSubject(this.#parts, run, run.base));
    return (
      !then || then.kind === "conflict" || !reconciler.hasInputsOf(this.#reconcilerFor(run, then.subject))
    );
  }

  #running(): Run[] {
    const { store, config } = this.#parts;
    return store.runs.running().filter((run) => run.repository === config.name && run.group !== BRANCH_GROUP);
  }

  async #open(run: Run): Promise<void> {
    const { store, mirror, log } = this.#parts;
    const isPullRequest = purposeOf(run.group).pullRequest !== null;
    if (run.base === null || !(await mirror.has(run.commit)) || !(await mirror.has(run.base))) {
      return store.transaction(() => {
        cancelRun(this.#parts, run, "Its commit is no longer in the server's mirror.");
        if (isPullRequest) store.runs.markDropped(run.id);
      });
    }
    const reading = await readSubject(this.#parts, run, run.base);
    if (store.runs.get(run.id)?.state !== "running") return;
    if (reading.kind === "conflict") {
      store.transaction(() => {
        store.runs.failForConflict(run.id, reading.reason);
        this.#options.onEnded(run);
      });
      return log.info({ run: run.id }, `Run failed. ${reading.reason}`);
    }
    store.transaction(() => {
      store.runs.noteChanges(run.id, reading.subject.changed);
      if (isPullRequest) this.#tryWatches(run, reading.own);
    });
    this.#reconcilers.set(run.id, this.#reconcilerFor(run, reading.subject));
  }

  #reconcilerFor(run: Run, subject: Subject): PreviewReconciler {
    const { trusted, all } = this.#options.histories;
    return new PreviewReconciler(this.#parts, {
      ...subject,
      run,
      history: run.trust === "trusted" ? trusted : all,
    });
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
