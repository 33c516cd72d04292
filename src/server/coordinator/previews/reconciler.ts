import { ownGraphOf } from "../../../plan/base/own-graph.ts";
import { type BasePlan, planBase } from "../../../plan/base/plan.ts";
import { type Decision, type Decisions, decide, type History, isPending } from "../../../plan/decide.ts";
import type { OwnNames } from "../../../plan/own-names.ts";
import {
  failedRebuildStatus,
  type RetestContext,
  type RetestStatus,
  retestStatus,
} from "../../../plan/retests.ts";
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
  wholeGraph: WantedGraph;
  alwaysRebuilt: ReadonlySet<string>;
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
      const alwaysRebuilt = scopeOf(graph, options.tried).affected;
      this.#plans.set(arch, {
        ...scopeOf(graph, options.changed, [...ownGraphOf(graph, parts.config.base).keys()]),
        wholeGraph: graph,
        alwaysRebuilt,
        isStale: true,
        findings: undefined,
      });
    }
  }

  get graphs(): PreviewOptions["graphs"] {
    return this.#options.graphs;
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
    const { graph, affected, alwaysRebuilt } = plan;
    const situation = {
      baseNames: config.base,
      alwaysRebuilt,
      history,
      ownNames,
      published: status.published(arch),
      abandoned: store.builds.abandonedIn(run.id),
      policy: config.rebuildDependents,
      staleness: this.#staleness,
    };
    const base = affected.size > 0 ? planBase({ ...situation, graph: plan.wholeGraph }) : undefined;
    const decisions = decide({ ...situation, graph, base });
    const retests = this.#retestsOf(situation, affected, decisions, base);
    const needed = [...retests.values()].flatMap((each) => (each.kind === "needed" ? each.retest : []));
    assignBuilds(store, { run, changed: affected, arch, graph, decisions, retests: needed, base });
    const isDone =
      needed.length === 0 && base?.state !== "checking" && ![...decisions.values()].some(isPending);
    plan.findings = isDone
      ? this.#findings(arch, plan, decisions, retests).map((finding) => withBaseVerdict(finding, base))
      : undefined;
    if (plan.findings) store.runs.outcomes.set(run.id, arch, judgeFindings(plan.findings));
  }

  /** By recipe, whether each build that is kept works with the packages that a merge would publish. */
  #retestsOf(
    context: RetestContext,
    affected: ReadonlySet<string>,
    decisions: Decisions,
    base: BasePlan | undefined,
  ): Map<string, RetestStatus> {
    const isHeldBack = (name: string) =>
      base !== undefined && base.state !== "ready" && base.members.has(name);
    const built = [...decisions].flatMap(([name, decision]) =>
      decision.kind === "built" && !isHeldBack(name) ? decision : [],
    );
    const merged = new Map([
      ...context.published,
      ...built.map(({ artifact }) => [artifact.recipe, artifact] as const),
    ]);
    return new Map(
      built
        .filter(({ artifact }) => affected.has(artifact.recipe))
        .map(({ artifact, despite }) => {
          const rebuild = despite && failedRebuildStatus(artifact, despite, context);
          if (rebuild && rebuild.kind !== "good") return [artifact.recipe, rebuild];
          const retest = retestStatus(artifact, merged, context);
          return [artifact.recipe, retest.kind === "good" ? (rebuild ?? retest) : retest];
        }),
    );
  }

  #findings(
    arch: string,
    { graph, affected, alwaysRebuilt }: PreviewPlan,
    decisions: Decisions,
    retests: ReadonlyMap<string, RetestStatus>,
  ): Finding[] {
    const { store, status } = this.#parts;
    const { run, changed } = this.#options;
    return [...affected].flatMap((name): Finding | [] => {
      const [recipe, decision, retest] = [graph.get(name)?.recipe, decisions.get(name), retests.get(name)];
      if (!recipe || !decision) return [];
      const finding = this.#finding(arch, recipe, decision);
      if (decision.kind !== "built") return finding;

      const isUntouched =
        !changed.has(name) && decision.artifact.build === status.published(arch).get(name)?.build;
      const job =
        retest && retest.kind !== "needed" && retest.build !== undefined
          ? store.builds.get(retest.build)
          : undefined;
      // The verdict rests on these jobs, so the run lists them even if another run made them.
      if (!isUntouched) store.runs.link(run.id, decision.artifact.build);
      if (!job) return isUntouched && !alwaysRebuilt.has(name) ? [] : finding;
      store.runs.link(run.id, job.id);
      if (job.state === "passed") return { ...finding, warnings: job.warnings };
      if (retest?.kind === "good") return { ...finding, state: "broken-before", reason: job.reason };
      const state = job.state === "error" || job.state === "cancelled" ? job.state : "failed";
      return { ...finding, state, reason: job.reason };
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

/** A changed member of the base that was built is a failure all the same if the new base does not work. */
function withBaseVerdict(finding: Finding, base: BasePlan | undefined): Finding {
  const isRefused = base?.state === "held-back" || base?.state === "missing";
  if (!isRefused || !finding.isOwn || finding.state !== "passed" || !base.members.has(finding.recipe))
    return finding;
  return { ...finding, state: "failed", reason: `It would be held back: ${base.reason}.` };
}
