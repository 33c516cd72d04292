import { type Decisions, isPending, type Situation } from "../../../plan/decide.ts";
import { type Hold, selectPublishable } from "../../../plan/hold-back.ts";
import { IncrementalPlanner } from "../../../plan/incremental-planner.ts";
import { changedKeys } from "../../../plan/patched-map.ts";
import { type RebuildPolicy, Staleness } from "../../../plan/staleness.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import type { Build } from "../../store/builds.ts";
import { BRANCH_GROUP, type ConcurrencyGroup, type Run, type RunStatus } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import { recordBranchBuilds } from "../../test-history/branch-builds.ts";
import { assignBuilds } from "../runs/assign.ts";
import type { StoredHistory } from "../runs/build-history.ts";
import type { Publisher } from "./publisher.ts";
import { judgeRun } from "./verdict.ts";

export interface BranchReconcilerOptions {
  id: ConcurrencyGroup;
  policy: RebuildPolicy;
  store: Store;
  history: StoredHistory;
  publisher: Publisher;
  onRunEnded(run: Run): void;
}

/** One architecture of the newest run. */
export interface ArchPlan {
  graph: WantedGraph;
  decisions: Decisions;
  holds: ReadonlyMap<string, Hold>;
}

interface Head {
  run: number;
  changed: ReadonlySet<string>;
  plans: Map<string, ArchPlan>;
}

/**
 * Brings what is built and published in line with the newest run's commit. Earlier runs that have not ended
 * decide nothing: they end when their own builds have. All that matters is in the store, so a line can be
 * dropped at any moment and made again.
 */
export class BranchReconciler {
  readonly #options: BranchReconcilerOptions;
  readonly #staleness: Staleness;
  #head: Head | undefined;
  /** By architecture, what outlasts a run: its planner, and the decisions that the test history has been told of. */
  readonly #memories = new Map<string, { planner: IncrementalPlanner; recorded: Decisions }>();
  /** Architectures whose decisions are out of date. */
  readonly #stale = new Set<string>();
  /** Grows with every change, so that `settle` can tell whether one came while it wrote files. */
  #revision = 0;

  constructor(options: BranchReconcilerOptions) {
    this.#options = options;
    this.#staleness = new Staleness(options.history);
  }

  get headRun(): Run | undefined {
    return this.#head && this.#options.store.runs.get(this.#head.run);
  }

  get plans(): ReadonlyMap<string, ArchPlan> {
    return this.#head?.plans ?? new Map();
  }

  /** Whether the newest run, as last decided, still waits for a build. */
  get isBuilding(): boolean {
    const unsettled = [...this.#memories.values()].flatMap(({ planner }) => [...planner.unsettled.values()]);
    return unsettled.some(isPending) && this.headRun?.state === "running";
  }

  /** Makes `run`, whose commit has these recipes by architecture, the newest. */
  follow(run: number, graphs: ReadonlyMap<string, WantedGraph>): void {
    const plans = [...graphs].map(([arch, graph]): [string, ArchPlan] => [
      arch,
      { graph, decisions: new Map(), holds: new Map() },
    ]);
    this.#head = { run, changed: this.#options.store.runs.changedRecipes(run), plans: new Map(plans) };
    this.touch();
  }

  /** Notes that a build of this architecture, or of any, has changed its state. */
  touch(arch?: string): void {
    this.#revision++;
    for (const name of this.plans.keys()) if (arch === undefined || name === arch) this.#stale.add(name);
  }

  /** Decides again where needed, and creates, releases, blocks or supersedes builds to match. */
  reconcile(): void {
    const { store } = this.#options;
    const [head, run] = [this.#head, this.headRun];
    if (!head || !run || this.#stale.size === 0) return;
    const abandoned = store.builds.abandonedIn(run.id);
    for (const [arch, plan] of head.plans) {
      if (!this.#stale.has(arch)) continue;
      const { graph } = plan;
      const { planner, recorded } = this.#memories.get(arch) ?? {
        planner: new IncrementalPlanner(),
        recorded: new Map(),
      };
      const decisions = planner.decide({ ...this.#circumstances(arch), graph, abandoned });
      if (run.state === "running")
        assignBuilds(store, { run, changed: head.changed, arch, graph, decisions: planner.unsettled });
      if (run.group === BRANCH_GROUP)
        recordBranchBuilds(store, run, arch, newIn(decisions, recorded), recorded);
      this.#memories.set(arch, { planner, recorded: decisions });
      plan.decisions = decisions;
      this.#stale.delete(arch);
    }
  }

  /** Publishes what can go out, then ends the runs that have nothing left to wait for. One call at a time. */
  async settle(): Promise<void> {
    const { publisher, store, id } = this.#options;
    this.reconcile();
    const revision = this.#revision;
    for (const arch of [...this.plans.keys()]) {
      this.reconcile();
      const [plan, run] = [this.plans.get(arch), this.headRun];
      if (!plan || !run) continue;
      const { artifacts, holds } = selectPublishable(plan.decisions, this.#circumstances(arch));
      plan.holds = holds;
      const before = this.#revision;
      await publisher.publish(
        arch,
        run.state === "running" ? artifacts : publisher.published(arch),
        run.commit,
      );
      // Decisions taken meanwhile saw the index as it was before.
      if (before !== this.#revision) this.touch(arch);
    }
    if (!this.#head || revision !== this.#revision) return;
    for (const run of store.runs.runningIn(id)) this.#endIfDone(run);
  }

  /** Whether `build` is the failure that the newest run has for its recipe, so that repeating it is of use. */
  standsOn(build: Build): boolean {
    this.reconcile();
    const decision = this.plans.get(build.arch)?.decisions.get(build.recipe);
    return decision?.kind === "failed" && decision.build === build.id;
  }

  #circumstances(arch: string): Omit<Situation, "graph" | "abandoned"> {
    const { policy, history, publisher } = this.#options;
    return { policy, history, staleness: this.#staleness, published: publisher.published(arch) };
  }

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

  /** For one architecture, or all. Undefined while the newest run may still publish what this one built. */
  #judge(run: Run, allBuilds: Build[], only?: string): RunStatus | undefined {
    const builds = allBuilds.filter(({ arch }) => arch === (only ?? arch));
    const own = new Set([
      ...this.#options.store.runs.changedRecipes(run.id),
      ...builds.map(({ recipe }) => recipe),
    ]);
    const holds = [...this.plans].flatMap(([arch, plan]) => (arch === (only ?? arch) ? [...plan.holds] : []));
    const ownHolds = holds.filter(([recipe]) => own.has(recipe)).map(([, hold]) => hold);
    const otherHolds = holds.filter(([recipe]) => !own.has(recipe)).map(([, hold]) => hold);
    const head = this.headRun;
    if (!head || head.id === run.id) return judgeRun({ builds, ownHolds, otherHolds });
    if (head.state === "running" && ownHolds.some((hold) => hold.temporary)) return undefined;

    const verdict = judgeRun({ builds, ownHolds, otherHolds: [] });
    return head.state === "cancelled" && verdict.state === "passed"
      ? { state: "cancelled", reason: `Run ${head.id}, which took over from this one, was cancelled.` }
      : verdict;
  }
}

function newIn(decisions: Decisions, earlier: Decisions): Decisions {
  const names = changedKeys(earlier, decisions, (decision) => decision);
  return new Map(
    names.flatMap((name) => {
      const decision = decisions.get(name);
      return decision ? [[name, decision]] : [];
    }),
  );
}
