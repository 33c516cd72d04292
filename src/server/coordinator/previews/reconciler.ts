import { type Decision, type Decisions, decide, type History, isPending } from "../../../plan/decide.ts";
import type { OwnNames } from "../../../plan/own-names.ts";
import { type Scope, scopeOf } from "../../../plan/scope.ts";
import { Staleness } from "../../../plan/staleness.ts";
import type { WantedGraph, WantedRecipe } from "../../../plan/wanted.ts";
import type { Run, RunStatus } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { assignBuilds } from "../runs/assign.ts";
import { type Finding, judgeFindings } from "./verdict.ts";

export interface PreviewOptions {
  run: Run;
  graphs: ReadonlyMap<string, WantedGraph>;
  /** The recipes in which the run's commit differs from its base. */
  changed: ReadonlySet<string>;
  /** The changed recipes that move to a version on trial. All their dependents are rebuilt, whatever `rebuild-dependents` says. */
  tried: ReadonlySet<string>;
  history: History;
  ownNames: OwnNames;
  /** As in `Snapshot`. The run's reason ends with it. */
  caveat?: string | undefined;
}

interface PreviewPlan extends Scope {
  retested: ReadonlySet<string>;
  isStale: boolean;
  /** How each recipe fared. Undefined while a build is pending. */
  findings: Finding[] | undefined;
}

/** Builds what the run of a pull request or a trial changes, with its dependents. It has no way to publish. */
export class PreviewReconciler {
  readonly #parts: RepositoryParts;
  readonly #options: PreviewOptions;
  readonly #staleness: Staleness;
  readonly #plans = new Map<string, PreviewPlan>();

  constructor(parts: RepositoryParts, options: PreviewOptions) {
    this.#parts = parts;
    this.#options = options;
    this.#staleness = new Staleness(options.history);
    for (const [arch, graph] of options.graphs) {
      const retested = scopeOf(graph, options.tried).affected;
      this.#plans.set(arch, {
        ...scopeOf(graph, options.changed),
        retested,
        isStale: true,
        findings: undefined,
      });
    }
  }

  /** Call this with a build's architecture when its state has changed, and with none when a run has changed. */
  invalidate(arch?: string): void {
    for (const [name, plan] of this.#plans) if (arch === undefined || name === arch) plan.isStale = true;
  }

  /** Decides again where needed. Returns the run's verdict once there is one. */
  reconcile(): RunStatus | undefined {
    for (const [arch, plan] of this.#plans) {
      if (plan.isStale) this.#parts.store.transaction(() => this.#reconcileArch(arch, plan));
      plan.isStale = false;
    }
    const plans = [...this.#plans.values()];
    if (!plans.every((plan) => plan.findings)) return undefined;
    const { state, reason } = judgeFindings(plans.flatMap((plan) => plan.findings ?? []));
    const { caveat } = this.#options;
    return { state, reason: caveat ? `${reason} ${caveat}` : reason };
  }

  #reconcileArch(arch: string, plan: PreviewPlan): void {
    const { store, config, status } = this.#parts;
    const { run, history, ownNames } = this.#options;
    const { graph, affected, retested } = plan;
    const decisions = decide({
      graph,
      retested,
      history,
      ownNames,
      published: status.published(arch),
      abandoned: store.builds.abandonedIn(run.id),
      policy: config.rebuildDependents,
      staleness: this.#staleness,
    });
    assignBuilds(store, { run, changed: affected, arch, graph, decisions });
    plan.findings = [...decisions.values()].some(isPending)
      ? undefined
      : this.#findings(arch, plan, decisions);
    if (plan.findings) store.runs.outcomes.set(run.id, arch, judgeFindings(plan.findings));
  }

  #findings(arch: string, { graph, affected, retested }: PreviewPlan, decisions: Decisions): Finding[] {
    const { run, changed } = this.#options;
    const published = this.#parts.status.published(arch);
    return [...affected].flatMap((name) => {
      const [recipe, decision] = [graph.get(name)?.recipe, decisions.get(name)];
      if (!recipe || !decision) return [];
      if (decision.kind === "built") {
        const isUntouched = !changed.has(name) && decision.artifact.build === published.get(name)?.build;
        if (isUntouched && !retested.has(name)) return [];
        // The verdict rests on this build, so the run lists it even if another run made it.
        if (!isUntouched) this.#parts.store.runs.link(run.id, decision.artifact.build);
      }
      return this.#finding(arch, recipe, decision);
    });
  }

  #finding(arch: string, { name, version }: WantedRecipe, decision: Decision): Finding {
    const { store, status } = this.#parts;
    const isOwn = this.#options.changed.has(name);
    const subject = { recipe: name, version, arch, isOwn, warnings: [] };
    if (decision.kind === "built") {
      const warnings = store.builds.get(decision.artifact.build)?.warnings ?? [];
      return { ...subject, state: "passed", reason: "", warnings };
    }
    if (decision.kind === "unmet") return { ...subject, state: "blocked", reason: decision.reason };
    if (decision.kind === "blocked")
      return { ...subject, state: "blocked", reason: `It needs ${decision.by}, which did not pass.` };

    const failsOnBranch = status.statusOf(name, arch)?.state === "failed";
    const failure = failsOnBranch && !isOwn ? "broken-before" : "failed";
    const build = decision.kind === "failed" ? store.builds.get(decision.build) : undefined;
    if (!build)
      return { ...subject, state: failure, reason: decision.kind === "invalid" ? decision.reason : "" };
    return {
      ...subject,
      state: build.state === "error" || build.state === "cancelled" ? build.state : failure,
      phase: build.phases.find((phase) => phase.state === "failed")?.name,
      reason: build.reason,
    };
  }
}
