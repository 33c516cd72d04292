import { sha256 } from "../../../lib/system/hash.ts";
import { compareVersions } from "../../../lib/version/order.ts";
import { scopeOf } from "../../../plan/scope.ts";
import type { UpstreamJobResult } from "../../../protocol/worker-api.ts";
import { isFailedDownload, type Run, trialGroup } from "../../store/runs.ts";
import { type Trial, UNPROPOSED } from "../../store/trials.ts";
import type { OutdatedRecipe } from "../../store/watches.ts";
import type { ForgeReporter } from "../forge-reporter.ts";
import type { RepositoryParts } from "../parts.ts";
import { startPreviewRun } from "../previews/previews.ts";
import { cancelRun } from "../runs/cancel.ts";
import { commitOfBump } from "./bump.ts";
import { proposalTitle, trialRef } from "./names.ts";
import { isProposable } from "./proposal.ts";

/**
 * The most trials at a time: enough to keep the workers busy. A repository's first fetch may find hundreds of outdated
 * recipes.
 */
const MOST_AT_ONCE = 8;

/** Tries each new upstream version once: has a worker download it, commits the bump in the mirror, and starts a run. */
export class Trials {
  readonly #parts: RepositoryParts;
  readonly #forge: ForgeReporter;
  #scopeKeys = { moment: "", byRecipe: new Map<string, string>() };

  constructor(parts: RepositoryParts, forge: ForgeReporter) {
    this.#parts = parts;
    this.#forge = forge;
  }

  /**
   * Moves each trial on, and starts those that are due. Returns whether it started or ended any. Calls must not
   * overlap.
   */
  async advance(): Promise<boolean> {
    const { store, config, branch } = this.#parts;
    let hasActed = false;
    for (const trial of store.trials.of(config.name)) if (await this.#follow(trial)) hasActed = true;
    // A trial builds on the branch's packages, so none starts while the branch is still building them.
    const head = branch.headRun;
    if (config.onNewVersion === "report" || !head || head.state === "running") return hasActed;

    const trials = new Map(store.trials.of(config.name).map((trial) => [trial.recipe, trial]));
    const active = new Set(
      [...trials.values()].filter((trial) => this.#isActive(trial)).map(({ recipe }) => recipe),
    );
    for (const watch of store.watches.outdated(config.name)) {
      if (active.size >= MOST_AT_ONCE && !active.has(watch.recipe)) continue;
      const trial = trials.get(watch.recipe);
      if (!this.#isOnBranch(watch)) continue;
      if (!trial || this.#isOutOfDate(trial, watch, head)) this.#begin(watch, trial, head);
      else if (!this.#isBehind(trial, head)) continue;
      else if (!(await this.#rebase(trial, head))) this.#begin(watch, trial, head);
      active.add(watch.recipe);
      hasActed = true;
    }
    return hasActed;
  }

  async #follow(trial: Trial): Promise<boolean> {
    const { store, mirror } = this.#parts;
    if (this.#isObsolete(trial)) {
      store.transaction(() => {
        this.#stop(trial, `${trial.recipe} ${trial.version} is no longer on trial.`);
        store.trials.remove(trial);
        this.#forge.requestProposal(trial.recipe);
      });
      await mirror.forget(trialRef(trial.recipe));
      return true;
    }
    const download = trial.download === null ? undefined : store.upstreamJobs.get(trial.download)?.result;
    if (download) return this.#start(trial, download);
    const run = this.#runOf(trial);
    const isCheckedSince =
      trial.withheldAt !== null && (store.watches.status(trial)?.checkedAt ?? 0) > trial.withheldAt;
    if (isProposable(run) && (run.finishedAt !== trial.proposedAt || isCheckedSince))
      this.#forge.requestProposal(trial.recipe, { unlessWaiting: true });
    return false;
  }

  #isObsolete(trial: Trial): boolean {
    const { store, config } = this.#parts;
    if (config.onNewVersion === "report" || !store.watches.has(trial)) return true;
    const watch = store.watches.status(trial);
    if (!watch) return false;
    return !["outdated", "error"].includes(watch.state) || compareVersions(watch.version, trial.version) >= 0;
  }

  /**
   * Whether the branch has the recipe as it was watched. It may have become unreadable since, or be for none of these
   * architectures.
   */
  #isOnBranch({ recipe, tree }: OutdatedRecipe): boolean {
    return [...this.#parts.branch.graphs.values()].some((graph) => graph.get(recipe)?.recipe.tree === tree);
  }

  #isActive(trial: Trial): boolean {
    return trial.download !== null || this.#runOf(trial)?.state === "running";
  }

  #isOutOfDate(trial: Trial, watch: OutdatedRecipe, head: Run): boolean {
    if (trial.version !== watch.upstream || trial.tree !== watch.tree) return true;
    if (trial.download !== null) return false;
    const run = this.#runOf(trial);
    if (!run) return true;
    // A tag often comes before its tarball, so a failed download is tried again after each check.
    if (isFailedDownload(run)) return watch.checkedAt > trial.triedAt;
    return run.state === "failed" && trial.scopeKey !== this.#scopeKey(trial.recipe, head);
  }

  /** Whether the trial has an open proposal that the branch has moved away from. */
  #isBehind(trial: Trial, head: Run): boolean {
    const run = this.#runOf(trial);
    return (
      this.#parts.config.onNewVersion === "pull-request" &&
      trial.isPushed === 1 &&
      isProposable(run) &&
      run.base !== head.commit
    );
  }

  /** Commits the bump again on the branch's head, with no new download. Returns false if git cannot. */
  async #rebase(trial: Trial, head: Run): Promise<boolean> {
    const { store, mirror } = this.#parts;
    const old = this.#runOf(trial)?.commit;
    if (!old || !(await mirror.has(old))) return false;
    const picked = await mirror.merges.cherryPick(old, head.commit);
    if (picked.kind !== "clean") return false;
    const { subject, message } = await mirror.describe(old);
    const commit = await mirror.commit({
      ...{ parent: head.commit, tree: picked.tree, message },
      ref: trialRef(trial.recipe),
    });
    store.transaction(() => {
      const fields = { group: trialGroup(trial.recipe), commit, subject, ref: null, base: head.commit };
      const run = startPreviewRun(this.#parts, { ...fields, trigger: "upstream", trust: "trusted" });
      store.trials.save({ ...(store.trials.get(trial) ?? trial), run });
    });
    return true;
  }

  #begin(watch: OutdatedRecipe, before: Trial | undefined, head: Run): void {
    const { store } = this.#parts;
    const { repository, recipe, file, tree, upstream: version } = watch;
    const repeatsDownload = before?.version === version && isFailedDownload(this.#runOf(before));
    store.transaction(() => {
      if (before) this.#stop(before, `Superseded by a new trial of ${recipe} ${version}.`);
      store.trials.save({
        ...{ repository, recipe, version, tree, ...UNPROPOSED },
        scopeKey: this.#scopeKey(recipe, head),
        triedAt: watch.checkedAt,
        download: store.upstreamJobs.create({
          repository,
          run: null,
          recipe,
          file,
          tree,
          newVersion: version,
          host: "",
        }),
        run: repeatsDownload ? before.run : null,
      });
    });
  }

  async #start(trial: Trial, download: UpstreamJobResult): Promise<boolean> {
    const { store, mirror, branch, read } = this.#parts;
    const base = branch.headRun?.commit;
    if (!base) return false;
    const { recipes } = await read(base);
    const file = recipes.find(({ name, tree }) => name === trial.recipe && tree === trial.tree)?.file;
    if (file === undefined) {
      // The recipe changed during the download. The next result of its watch starts a new trial.
      store.trials.save({ ...trial, download: null, run: null });
      return true;
    }
    const bumped = download.ok
      ? await commitOfBump(this.#parts, trial, { base, file, ...download })
      : `The download of ${trial.recipe} ${trial.version} fails: ${download.reason}`;
    const fault = typeof bumped === "string" ? bumped : undefined;
    const subject = proposalTitle(trial);
    const content = typeof bumped === "string" ? { message: `${subject}\n` } : bumped;
    const earlier = fault ? this.#runOf(trial) : undefined;
    const commit =
      earlier?.commit ?? (await mirror.commit({ parent: base, ...content, ref: trialRef(trial.recipe) }));
    store.transaction(() => {
      const fields = {
        group: trialGroup(trial.recipe),
        commit,
        subject,
        ref: null,
        base: fault ? null : base,
      };
      const run =
        earlier?.id ?? startPreviewRun(this.#parts, { ...fields, trigger: "upstream", trust: "trusted" });
      if (fault && fault !== earlier?.reason) store.runs.setState(run, "failed", fault);
      store.trials.save({ ...trial, download: null, run });
    });
    return true;
  }

  #stop(trial: Trial, reason: string): void {
    const run = this.#runOf(trial);
    if (run?.state === "running") cancelRun(this.#parts, run, reason);
  }

  #runOf({ run }: Trial): Run | undefined {
    return run === null ? undefined : this.#parts.store.runs.get(run);
  }

  /**
   * A hash that changes when one of the recipe's dependents or dependencies changes, or starts to pass on the branch.
   * Either may mend a failed trial.
   */
  #scopeKey(recipe: string, head: Run): string {
    const moment = `${head.id} ${head.finishedAt}`;
    if (this.#scopeKeys.moment !== moment) this.#scopeKeys = { moment, byRecipe: new Map() };
    let key = this.#scopeKeys.byRecipe.get(recipe);
    if (key === undefined) {
      const states = [...this.#parts.branch.plans.values()].flatMap(({ graph, decisions }) =>
        [...scopeOf(graph, new Set([recipe])).graph].map(
          ([name, node]) => `${node.recipe.key} ${decisions.get(name)?.kind === "built"}`,
        ),
      );
      key = sha256(states.sort().join(" "));
      this.#scopeKeys.byRecipe.set(recipe, key);
    }
    return key;
  }
}
