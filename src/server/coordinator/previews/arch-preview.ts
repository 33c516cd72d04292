import { ownGraphOf } from "../../../plan/base/own-graph.ts";
import { type BasePlan, planBase } from "../../../plan/base/plan.ts";
import {
  type Decision,
  type Decisions,
  decide,
  type History,
  isPending,
  type Situation,
} from "../../../plan/decide.ts";
import type { Hold } from "../../../plan/hold-back/candidate.ts";
import { type Selection, selectPublishable } from "../../../plan/hold-back/select.ts";
import {
  failedRebuildStatus,
  type RetestContext,
  type RetestStatus,
  retestStatus,
} from "../../../plan/retests.ts";
import { formerDependents, type Scope, scopeOf } from "../../../plan/scope.ts";
import type { Staleness } from "../../../plan/staleness.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import type { Run } from "../../store/runs.ts";
import { storedFileOwners } from "../branch/file-owners.ts";
import type { RepositoryParts } from "../parts.ts";
import type { Assignment } from "../runs/assign.ts";
import { findingsOf } from "./findings.ts";
import type { Subject } from "./subject.ts";
import type { Finding } from "./verdict.ts";

export interface PreviewOptions extends Subject {
  run: Run;
  history: History;
}

export interface PreviewPlan extends Omit<Assignment, "run" | "arch"> {
  /** How each recipe fared. Undefined while a build is pending. */
  findings: Finding[] | undefined;
}

/** What a preview needs on one architecture, and what a merge would do there. It writes nothing. */
export class ArchPreview {
  readonly #parts: RepositoryParts;
  readonly #options: PreviewOptions;
  readonly #arch: string;
  readonly #staleness: Staleness;
  readonly #before: WantedGraph;
  readonly #after: WantedGraph;
  readonly #scope: Scope;
  readonly #alwaysRebuilt: ReadonlySet<string>;
  readonly #removed: string[];

  constructor(parts: RepositoryParts, options: PreviewOptions, arch: string, staleness: Staleness) {
    const { changed, tried } = options;
    this.#parts = parts;
    this.#options = options;
    this.#arch = arch;
    this.#staleness = staleness;
    this.#before = options.before.get(arch) ?? new Map();
    this.#after = options.graphs.get(arch) ?? new Map();
    this.#scope = scopeOf(
      this.#after,
      new Set([...changed, ...formerDependents(this.#before, this.#after, changed)]),
      [...ownGraphOf(this.#after, parts.config.base).keys()],
    );
    this.#alwaysRebuilt = scopeOf(this.#after, tried).affected;
    this.#removed = [...changed].filter((name) => this.#before.has(name) && !this.#after.has(name));
  }

  /** Equal for two previews that change the same recipes, and build them from the same ones. */
  get inputs(): string {
    const keys = [...this.#scope.graph.values()].map(({ recipe, fault }) => `${recipe.key} ${fault}`);
    return JSON.stringify([[...this.#options.changed].sort(), keys.sort()]);
  }

  plan(): PreviewPlan {
    const { store, config, status, branch } = this.#parts;
    const { run, history, ownNames, changed } = this.#options;
    const { graph, affected } = this.#scope;
    const arch = this.#arch;
    const situation = {
      ...{ graph: this.#after, history, ownNames, baseNames: config.base, policy: config.rebuildDependents },
      alwaysRebuilt: this.#alwaysRebuilt,
      published: status.published(arch),
      abandoned: store.builds.abandonedIn(run.id),
      staleness: this.#staleness,
    };
    const hasChanges = affected.size > 0 || this.#removed.length > 0;
    const base = hasChanges ? planBase(situation) : undefined;
    const decisions = decide({ ...situation, graph, base });
    const statuses = this.#retestsOf(situation, affected, decisions, base);
    const retests = [...statuses.values()].flatMap((each) => (each.kind === "needed" ? each.retest : []));
    const pending = { changed: affected, graph, decisions, retests, base, findings: undefined };
    if (retests.length > 0 || base?.state === "checking" || [...decisions.values()].some(isPending))
      return pending;

    const selection = hasChanges ? this.#afterMerge({ ...situation, base }, decisions) : undefined;
    const holds = [...changed].flatMap((name): Hold | [] => selection?.holds.get(name) ?? []);
    const needed = selection?.retests ?? [];
    if (holds.some(({ temporary }) => temporary) && (needed.length > 0 || branch.isBuilding))
      return { ...pending, retests: needed };
    const findings = findingsOf(this.#parts, {
      ...{ arch, before: this.#before, after: this.#after, changed, affected, decisions, holds, ownNames },
      removed: this.#removed,
      retests: statuses,
      alwaysRebuilt: this.#alwaysRebuilt,
    });
    return { ...pending, findings };
  }

  /** What the branch would publish after the merge. For the recipes outside the scope, its own decisions stand. */
  #afterMerge(situation: Situation & { base: BasePlan | undefined }, decisions: Decisions): Selection {
    const { store, config, branch } = this.#parts;
    const arch = this.#arch;
    const merged = new Map<string, Decision>([...(branch.plans.get(arch)?.decisions ?? []), ...decisions]);
    for (const name of this.#removed) merged.delete(name);
    const files = storedFileOwners(store, { repository: config.name, arch }, situation.published);
    return selectPublishable(merged, { ...situation, files });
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
}
