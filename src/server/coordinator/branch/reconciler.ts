import { type Decisions, isPending, type Situation } from "../../../plan/decide.ts";
import { declaredDependencies } from "../../../plan/graph.ts";
import type { PublishContext } from "../../../plan/hold-back/candidate.ts";
import { parentOfSplit } from "../../../plan/own-names.ts";
import { changedKeys } from "../../../plan/patched-map.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import { type RebuildPolicy, Staleness } from "../../../plan/staleness.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import type { Build } from "../../store/builds.ts";
import { BRANCH_GROUP, type Run, type RunStatus } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import { recordBranchBuilds } from "../../test-history/branch-builds.ts";
import { assignBuilds } from "../runs/assign.ts";
import type { StoredHistory } from "../runs/build-history.ts";
import { ArchPlan } from "./arch-plan.ts";
import { storedFileOwners } from "./file-owners.ts";
import { BranchNames } from "./own-names.ts";
import type { Publisher } from "./publisher.ts";
import { judgeRun } from "./verdict.ts";

export interface BranchReconcilerOptions {
  repository: string;
  policy: RebuildPolicy;
  baseSystem: readonly string[];
  baseNames: readonly string[];
  store: Store;
  history: StoredHistory;
  publisher: Publisher;
  onRunEnded(run: Run): void;
}

/** The branch's newest run. */
interface Head {
  run: number;
  /** The recipes that its commit added, changed or removed. */
  changed: ReadonlySet<string>;
  graphs: ReadonlyMap<string, WantedGraph>;
  caveat: string | undefined;
}

/**
 * Makes the stored builds and the published indexes agree with the commit of the branch's newest run. Earlier runs
 * that are still open decide nothing: they end when their own builds have. Everything that matters is in the store,
 * so after a crash a new reconciler carries on where this one stopped.
 */
export class BranchReconciler {
  readonly ownNames: BranchNames;
  readonly #options: BranchReconcilerOptions;
  readonly #staleness: Staleness;
  readonly #plans = new Map<string, ArchPlan>();
  #head: Head | undefined;
  /** By architecture, the decisions that `reconcile` last applied to the store. */
  readonly #applied = new Map<string, Decisions>();
  /** The architectures on which something has changed since then. */
  readonly #unapplied = new Set<string>();
  /** Counts calls of `invalidate`, so that `publish` can tell whether something changed while it wrote files. */
  #revision = 0;

  constructor(options: BranchReconcilerOptions) {
    this.#options = options;
    this.ownNames = new BranchNames(options.store, options.repository, options.baseSystem);
    this.#staleness = new Staleness(options.history);
  }

  get headRun(): Run | undefined {
    return this.#head && this.#options.store.runs.get(this.#head.run);
  }

  /** The recipes of the newest run's commit, by architecture. */
  get graphs(): ReadonlyMap<string, WantedGraph> {
    return this.#head?.graphs ?? new Map();
  }

  /** By architecture. Code outside the coordinator reads `BranchStatus` instead. */
  get plans(): ReadonlyMap<string, ArchPlan> {
    return this.#plans;
  }

  /** Whether the newest run still waits for a build or a retest. */
  get isBuilding(): boolean {
    const isBusy = (plan: ArchPlan) =>
      [...plan.unsettled.values()].some(isPending) ||
      plan.selection.retests.length > 0 ||
      plan.base?.state === "checking";
    return this.headRun?.state === "running" && [...this.#plans.values()].some(isBusy);
  }

  /** Makes `run`, whose commit has these recipes, the newest. */
  follow(run: number, { graphs, recipes, caveat }: Pick<Snapshot, "graphs" | "recipes" | "caveat">): void {
    const added = this.ownNames.follow(recipes);
    this.#head = { run, graphs, caveat, changed: this.#options.store.runs.changedRecipes(run) };
    for (const arch of graphs.keys())
      if (!this.#plans.has(arch)) this.#plans.set(arch, new ArchPlan(() => this.#situationOn(arch)));
    this.invalidate();
    this.#revisitUsersOf(added);
  }

  /** Call this with a build's architecture and recipe when its state has changed, and with none when a run has changed. */
  invalidate(only?: string, recipes: string[] = []): void {
    this.#revision++;
    for (const [arch, plan] of this.#plans) {
      if (arch !== (only ?? arch)) continue;
      plan.invalidate(recipes);
      this.#unapplied.add(arch);
    }
  }

  /** Applies the plans to the store: to the repository's names, to the builds, and to the test history. */
  reconcile(): void {
    const run = this.#unapplied.size > 0 && this.headRun;
    if (!run) return;
    // The names of automatic splits, and sonames, are known only once a build has passed.
    const provided = this.#unappliedPlans().flatMap(([arch, { decisions }]) =>
      [...changedSince(decisions, this.#applied.get(arch) ?? new Map()).values()].flatMap((decision) =>
        decision.kind === "built" ? [...decision.artifact.provides] : [],
      ),
    );
    this.#revisitUsersOf(this.ownNames.add(provided));
    this.assignBuilds();
    for (const [arch, { decisions }] of this.#unappliedPlans()) {
      const earlier = this.#applied.get(arch) ?? new Map();
      recordBranchBuilds(this.#options.store, run, arch, changedSince(decisions, earlier), earlier);
      this.#applied.set(arch, decisions);
      this.#unapplied.delete(arch);
    }
  }

  /**
   * Creates, adopts, blocks and supersedes builds as the plans say. It does not mark them as applied, so unlike
   * `reconcile` it is safe inside a transaction that may be rolled back.
   */
  assignBuilds(): void {
    const [head, run] = [this.#head, this.headRun];
    if (!head || run?.state !== "running") return;
    for (const [arch, { graph, unsettled, selection, base }] of this.#unappliedPlans())
      assignBuilds(this.#options.store, {
        run,
        changed: head.changed,
        arch,
        graph,
        decisions: unsettled,
        retests: selection.retests,
        base,
      });
  }

  /** Publishes what can go out, then ends the runs that have nothing left to wait for. Calls must not overlap. */
  async publish(): Promise<void> {
    const { publisher, store, repository } = this.#options;
    this.reconcile();
    const revision = this.#revision;
    for (const [arch, plan] of this.#plans) {
      this.reconcile();
      const run = this.headRun;
      if (!run) return;
      const old = publisher.published(arch);
      const artifacts = run.state === "running" ? plan.selection.artifacts : old;
      const members = [...(plan.base?.members ?? [])];
      const before = this.#revision;
      await publisher.publish(arch, artifacts, run.commit).finally(() => {
        // A plan that was made while the files were written may have seen the old index.
        if (before !== this.#revision) this.invalidate(arch);
      });
      // The base's own recipes are built in the published base, so a new one calls for a new plan.
      if (members.some((name) => publisher.published(arch).get(name)?.build !== old.get(name)?.build)) {
        this.invalidate(arch);
        return this.publish();
      }
    }
    if (!this.#head || revision !== this.#revision) return;
    // A later run than the head has just been approved, and has yet to be followed.
    for (const run of store.runs.runningIn({ repository, group: BRANCH_GROUP }))
      if (run.id <= this.#head.run) this.#endIfDone(run);
  }

  #unappliedPlans(): [string, ArchPlan][] {
    return [...this.#plans].filter(([arch]) => this.#unapplied.has(arch));
  }

  /** A dependency that was left to the base system no longer may be, once the repository has its name. */
  #revisitUsersOf(names: ReadonlySet<string>): void {
    if (names.size === 0) return;
    const isAmong = (name: string) => names.has(name) || names.has(parentOfSplit(name) ?? name);
    for (const [arch, graph] of this.graphs) {
      const users = [...graph.values()].filter(({ recipe }) => declaredDependencies(recipe).some(isAmong));
      if (users.length > 0)
        this.invalidate(
          arch,
          users.map(({ recipe }) => recipe.name),
        );
    }
  }

  #situationOn(arch: string): Situation & PublishContext {
    const { store, repository, policy, history, publisher } = this.#options;
    const published = publisher.published(arch);
    return {
      graph: this.graphs.get(arch) ?? new Map(),
      published,
      files: storedFileOwners(store, { repository, arch }, published),
      ownNames: this.ownNames,
      baseNames: this.#options.baseNames,
      abandoned: this.#head ? store.builds.abandonedIn(this.#head.run) : new Map(),
      policy,
      history,
      staleness: this.#staleness,
    };
  }

  /** Gives each architecture its outcome once its builds have ended, and the run its verdict once all have. */
  #endIfDone(run: Run): void {
    const { store, onRunEnded } = this.#options;
    const busy = store.builds.busyArchitectures(run.id);
    const undecided = store.runs.outcomes
      .of(run.id)
      .filter(({ arch, state }) => !busy.has(arch) && (state === "running" || busy.size === 0));
    if (busy.size > 0 && undecided.length === 0) return;

    const builds = store.builds.ofRun(run.id);
    const verdict = busy.size === 0 ? this.#judge(run, builds) : undefined;
    store.transaction(() => {
      for (const { arch } of undecided) {
        const outcome = this.#judge(run, builds, arch);
        if (outcome) store.runs.outcomes.set(run.id, arch, outcome);
      }
      if (verdict) store.runs.setState(run.id, verdict.state, verdict.reason);
    });
    if (verdict) onRunEnded({ ...run, ...verdict });
  }

  /**
   * The verdict of a run whose builds have ended, on the architecture `only` or on all. An earlier run has none yet
   * while the newest run may still publish what it built.
   */
  #judge(run: Run, allBuilds: Build[], only?: string): RunStatus | undefined {
    const builds = allBuilds.filter(({ arch }) => arch === (only ?? arch));
    const own = new Set([
      ...this.#options.store.runs.changedRecipes(run.id),
      ...builds.flatMap(({ kind, recipe }) => (kind === "build" ? recipe : [])),
    ]);
    const holds = [...this.plans].flatMap(([arch, plan]) =>
      arch === (only ?? arch) ? [...plan.selection.holds] : [],
    );
    const ownHolds = holds.filter(([recipe]) => own.has(recipe)).map(([, hold]) => hold);
    const otherHolds = holds.filter(([recipe]) => !own.has(recipe)).map(([, hold]) => hold);
    const head = this.headRun;
    if (!head || head.id === run.id)
      return judgeRun({
        builds,
        ownHolds,
        otherHolds,
        failing: this.#failing(only),
        caveat: this.#head?.caveat,
      });
    if (head.state === "running" && ownHolds.some((hold) => hold.temporary)) return undefined;

    const verdict = judgeRun({ builds, ownHolds, otherHolds: [] });
    return head.state === "cancelled" && verdict.state === "passed"
      ? { state: "cancelled", reason: `Run ${head.id}, which took over from this one, was cancelled.` }
      : verdict;
  }

  /** The recipes that did not pass, or lack what they need, on the architecture `only` or on any. */
  #failing(only: string | undefined): string[] {
    const names = [...this.#plans].flatMap(([arch, { unsettled }]) =>
      [...unsettled].flatMap(([name, { kind }]) =>
        arch === (only ?? arch) && ["failed", "invalid", "unmet"].includes(kind) ? name : [],
      ),
    );
    return [...new Set(names)].sort();
  }
}

/** The decisions that differ from the `earlier` ones. */
function changedSince(decisions: Decisions, earlier: Decisions): Decisions {
  const names = changedKeys(earlier, decisions, (decision) => decision);
  return new Map(
    names.flatMap((name) => {
      const decision = decisions.get(name);
      return decision ? [[name, decision]] : [];
    }),
  );
}
