import type { Testing } from "../../../build/testing.ts";
import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import { listInWords } from "../../../lib/system/words.ts";
import type { ArtifactSet } from "../../../plan/artifact.ts";
import { baseIdOf } from "../../../plan/base/members.ts";
import type { BasePlan } from "../../../plan/base/plan.ts";
import { type Decision, endedBuildOf, isPending } from "../../../plan/decide.ts";
import type { Hold } from "../../../plan/hold-back/candidate.ts";
import type { WantedGraph, WantedNode, WantedRecipe } from "../../../plan/wanted.ts";
import { type Build, type BuildState, isLive } from "../../store/builds.ts";
import type { Run } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import { invalidKey } from "../runs/assign.ts";
import type { Publisher } from "./publisher.ts";
import type { BranchReconciler } from "./reconciler.ts";

/** How one recipe of the branch is doing on one architecture. */
export interface RecipeStatus {
  state: BuildState;
  reason: string;
  /** The build that gives it this state. A recipe that may not need a new build has none while it waits. */
  build: Build | undefined;
  /** Why its new packages are kept out of the index, if they are. */
  hold: Hold | undefined;
}

/** Why a recipe may need attention on one architecture. */
export type BuildConcern = "failing" | "blocked" | "held-back" | "cancelled" | "warnings" | "building";

const endedBuildsIn = memoizeWeakly((decisions: ReadonlyMap<string, Decision>) => {
  const builds = new Map<string, number>();
  decisions.forEach((decision, name) => {
    const build = endedBuildOf(decision);
    if (build !== undefined) builds.set(name, build);
  });
  return builds;
});

/**
 * The branch as the API, notices, metrics and retention see it. Every answer takes account of every result so far:
 * callers need not refresh anything first. Until the branch has been read, it has no run and no recipes.
 */
export class BranchStatus {
  readonly #repository: string;
  readonly #store: Store;
  readonly #reconciler: BranchReconciler;
  readonly #publisher: Publisher;
  readonly #qualityOf = memoizeWeakly((builds: ReadonlyMap<string, number>) =>
    this.#store.dashboard.qualityOf([...builds.values()]),
  );

  constructor(repository: string, store: Store, reconciler: BranchReconciler, publisher: Publisher) {
    this.#repository = repository;
    this.#store = store;
    this.#reconciler = reconciler;
    this.#publisher = publisher;
  }

  /** The branch's newest run. */
  get headRun(): Run | undefined {
    return this.#reconciler.headRun;
  }

  /** The recipes of the newest run's commit, by architecture. It is the same object until the next run starts. */
  get graphs(): ReadonlyMap<string, WantedGraph> {
    return this.#reconciler.graphs;
  }

  get architectures(): string[] {
    return [...this.graphs.keys()];
  }

  /** Whether every recipe that has passed is either in the index or held back. */
  get isPublished(): boolean {
    return [...this.#reconciler.plans].every(([arch, { selection }]) => {
      const published = this.published(arch);
      return [...selection.artifacts].every(([name, { build }]) => published.get(name)?.build === build);
    });
  }

  /** As the first architecture that has the recipe reads it. */
  recipe(name: string): WantedRecipe | undefined {
    return [...this.graphs.values()].find((graph) => graph.has(name))?.get(name)?.recipe;
  }

  /** What the index holds. It is the same object until the index changes. */
  published(arch: string): ArtifactSet {
    return this.#publisher.published(arch);
  }

  /** By recipe. A deleted recipe whose packages must stay in the index is among them. */
  holds(arch: string): ReadonlyMap<string, Hold> {
    return this.#reconciler.plans.get(arch)?.selection.holds ?? new Map();
  }

  /** By recipe, the passed or failed build that counts for it. It is the same object until a decision changes. */
  endedBuilds(arch: string): ReadonlyMap<string, number> {
    return endedBuildsIn(this.#decisions(arch));
  }

  /** The recipes that are invalid, or whose build failed, ended in an error or was cancelled. */
  notPassed(arch: string): string[] {
    return [...(this.#reconciler.plans.get(arch)?.unsettled ?? [])]
      .filter(([, { kind }]) => kind === "failed" || kind === "invalid")
      .map(([name]) => name);
  }

  /** Undefined if the branch has no such recipe for this architecture. */
  statusOf(name: string, arch: string): RecipeStatus | undefined {
    const [node, decision] = [this.graphs.get(arch)?.get(name), this.#decisions(arch).get(name)];
    if (!node || !decision) return undefined;
    const build = this.#buildFor(node, decision);
    const { state, reason } = build ?? this.#statusWithoutBuild(decision);
    return { state, reason, build, hold: this.holds(arch).get(name) };
  }

  /** By recipe, for those that have one. It reads no build whole, so it is cheap for thousands of recipes. */
  concerns(arch: string): Map<string, BuildConcern> {
    const isRunning = this.headRun?.state === "running";
    const concerns = new Map<string, BuildConcern>();
    for (const { recipe, passedWithWarnings } of this.#qualityOf(this.endedBuilds(arch)))
      if (passedWithWarnings) concerns.set(recipe, "warnings");
    const failures = new Map<string, number>();
    this.#reconciler.plans.get(arch)?.unsettled.forEach((decision, name) => {
      if (decision.kind === "failed") failures.set(name, decision.build);
      else if (decision.kind === "invalid") concerns.set(name, "failing");
      else if (decision.kind === "blocked" || decision.kind === "unmet") concerns.set(name, "blocked");
      else if (decision.kind !== "built") concerns.set(name, isRunning ? "building" : "cancelled");
    });
    const cancelled = this.#store.dashboard.cancelledAmong([...failures.values()]);
    for (const [name, build] of failures) concerns.set(name, cancelled.has(build) ? "cancelled" : "failing");
    for (const [name, { temporary }] of this.holds(arch)) {
      if (this.#decisions(arch).get(name)?.kind === "built")
        concerns.set(name, temporary && isRunning ? "building" : "held-back");
    }
    return concerns;
  }

  /** The recipes whose current build was tested in this way. */
  testedBy(testing: Testing, arch: string): string[] {
    return this.#qualityOf(this.endedBuilds(arch)).flatMap((build) =>
      build.testing === testing ? build.recipe : [],
    );
  }

  /** Undefined if the repository has no `base:`. */
  base(arch: string): Pick<BasePlan, "state" | "reason" | "published"> | undefined {
    return this.#reconciler.plans.get(arch)?.base;
  }

  /** The published recipes that were built in another base than the published one. */
  builtInOlderBase(arch: string): string[] {
    const id = this.base(arch)?.published?.id;
    return [...this.published(arch).values()].flatMap(({ recipe, stage, inputs }) =>
      id !== undefined && stage !== "bootstrap" && baseIdOf(inputs) !== id ? recipe : [],
    );
  }

  /** Why this build is kept out of the index, if it is the one that the branch would publish. */
  holdOn({ id, recipe, arch }: Build): Hold | undefined {
    return endedBuildOf(this.#decisions(arch).get(recipe)) === id ? this.holds(arch).get(recipe) : undefined;
  }

  /** The passed builds that are kept out of the index. */
  heldBuilds(arch: string): number[] {
    return [...this.holds(arch).keys()].flatMap((name) => {
      const decision = this.#decisions(arch).get(name);
      return decision?.kind === "built" ? decision.artifact.build : [];
    });
  }

  /** Whether this is the ended build that counts for its recipe, passed or not. */
  isCurrent({ id, recipe, arch }: Build): boolean {
    const onBootstrapSystem = this.#reconciler.plans.get(arch)?.base?.bootstrap.decisions.get(recipe);
    return [this.#decisions(arch).get(recipe), onBootstrapSystem].some(
      (decision) => endedBuildOf(decision) === id,
    );
  }

  /** Whether this retest checks the base, or a change is held back because it did not pass. */
  restsOn({ id, key, arch }: Build): boolean {
    if (this.#reconciler.plans.get(arch)?.base?.checks.has(key)) return true;
    return [...this.holds(arch).values()].some(({ retest }) => retest === id);
  }

  /** Whether the branch uses this build, or may come to without a new push. */
  mayUse(build: Build): boolean {
    if (build.kind === "retest") return this.restsOn(build);
    if (this.isCurrent(build)) return true;
    const decision = this.#decisions(build.arch).get(build.recipe);
    if (decision?.kind === "built") return false;
    if (decision?.kind === "invalid" && build.readiness === "invalid") return true;
    // Once its dependencies have changed, the recipe may turn to any build of the folder that it has today.
    return this.graphs.get(build.arch)?.get(build.recipe)?.recipe.key === build.key;
  }

  #decisions(arch: string): ReadonlyMap<string, Decision> {
    return this.#reconciler.plans.get(arch)?.decisions ?? new Map();
  }

  #buildFor(node: WantedNode, decision: Decision): Build | undefined {
    const { builds } = this.#store;
    const ended = endedBuildOf(decision);
    if (ended !== undefined) return builds.get(ended);
    if (decision.kind === "invalid")
      return builds.withKey(this.#repository, invalidKey(node, decision.reason))[0];
    return builds
      .withKey(this.#repository, node.recipe.key)
      .find(({ state }) => (isPending(decision) ? isLive(state) : state === "blocked"));
  }

  #statusWithoutBuild(decision: Decision): Pick<RecipeStatus, "state" | "reason"> {
    if (decision.kind === "wait") {
      const reason = `Waits for ${listInWords(decision.on)}, to see whether it must be rebuilt.`;
      return { state: "waiting", reason };
    }
    if (decision.kind === "unmet") return { state: "blocked", reason: decision.reason };
    if (decision.kind === "blocked")
      return { state: "blocked", reason: `Not judged again, because ${decision.by} did not pass.` };
    return this.headRun?.state === "running"
      ? { state: "waiting", reason: "Planning." }
      : { state: "cancelled", reason: "Not built: the run ended first. Retry it, or push." };
  }
}
