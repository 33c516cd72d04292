import { listInWords } from "../lib/system/words.ts";
import {
  type Artifact,
  type ArtifactSet,
  asInput,
  type Input,
  needsMetBy,
  sameInputs,
  withRuntime,
} from "./artifact.ts";
import { type Base, isOnlyFromBase, isShadowed, withBase } from "./base/members.ts";
import { causeOfChange } from "./changes.ts";
import { declaredDependencies } from "./graph.ts";
import { describeLeftToHost, describeMissing, missingDependencies, type OwnNames } from "./own-names.ts";
import { withoutRebuilds } from "./rebuilds.ts";
import { describeRegression, failedRebuildStatus, type RetestResult, retestStatus } from "./retests.ts";
import type { PastBuilds, RebuildPolicy, Staleness } from "./staleness.ts";
import { unansweredFailure } from "./trial-failures.ts";
import type { WantedGraph, WantedNode } from "./wanted.ts";

export type Decision =
  /**
   * A build that has passed can be used as it is. `despite` is a trial's rebuild of it whose install test failed, and
   * is not known to pass with the published packages.
   */
  | { kind: "built"; artifact: Artifact; despite?: KnownFailure }
  /** It can be built now. */
  | { kind: "build"; inputs: Input[]; cause: string }
  /**
   * Its dependencies have not ended. `cause` says why it must be built whatever becomes of them, and is unset if an
   * earlier build may still do.
   */
  | { kind: "wait"; on: string[]; cause: string | undefined }
  | { kind: "blocked"; by: string; cause: string | undefined }
  /** It needs a package of this repository that this architecture does not have. Its build is shown as blocked. */
  | { kind: "unmet"; reason: string }
  /** This build did not pass. It is not repeated until its inputs change or the admin retries it. */
  | { kind: "failed"; build: number }
  | { kind: "invalid"; reason: string };

export type Decisions = ReadonlyMap<string, Decision>;

/** A repository's ended builds. A list that it returns is never modified, so the same list means the same builds. */
export interface History extends PastBuilds {
  /** Passed builds with this input key, newest first. */
  artifacts(key: string): Artifact[];
  /** Builds with this input key that failed by the recipe's fault, newest first. */
  failures(key: string): KnownFailure[];
  /** The newest verdict of a retest with this key. */
  retest(key: string): RetestResult | undefined;
}

export interface KnownFailure {
  build: number;
  inputs: Input[];
  /** What failed, as a clause. */
  summary: string;
  /** What failed in its install test. Empty if it did not get that far. */
  installFailures: string[];
  /** As in `Artifact`. */
  isFromBranch: boolean;
  /** The admin has asked for it again, and it has no new verdict yet. */
  isRetried: boolean;
}

/** The base that a recipe is to be built in. */
export type BaseOffer =
  /** `isOwn` is true for the base's own recipes, which get the newest build of a member that they depend on. */
  { kind: "ready"; base: Base; isOwn: boolean } | { kind: "wait" } | { kind: "none"; reason: string };

export interface Situation {
  /** The configuration's `base`. */
  baseNames: readonly string[];
  /** What `planBase` has decided. Absent without a base, and on the bootstrap system. */
  base?:
    | {
        offerTo(recipe: string): BaseOffer;
        /** The decisions for the recipes that are always built on the bootstrap system. */
        bootstrapped: Decisions;
        /** Equal for two plans that give every recipe the same. */
        signature: string;
      }
    | undefined;
  graph: WantedGraph;
  published: ArtifactSet;
  /** By input key, the builds that this run has given up on: cancelled, or ended by an error. */
  abandoned: ReadonlyMap<string, number>;
  policy: RebuildPolicy;
  /** Recipes that are built and tested again on any change of their inputs, whatever the policy. */
  alwaysRebuilt?: ReadonlySet<string>;
  ownNames: OwnNames;
  history: History;
  staleness: Staleness;
}

export interface Planned {
  decision: Decision;
  /** The builds that a recipe gets by depending on this one: this one's, and all that it needs at run time. */
  brings: Artifact[];
}

/** The decision for a recipe that comes earlier in the graph. */
type Earlier = (name: string) => Planned | undefined;

/** Says for each recipe what is to be done next. It is called again after every result, until nothing is pending. */
export function decide(situation: Situation): Decisions {
  const planned = new Map<string, Planned>();
  for (const [name, node] of situation.graph)
    planned.set(
      name,
      decideOn(node, situation, (other) => planned.get(other)),
    );
  return new Map([...planned].map(([name, { decision }]) => [name, decision]));
}

/** Decides for one recipe. `available` holds the builds that its dependencies give it. */
export function decideOn(
  node: WantedNode,
  situation: Situation,
  earlier: Earlier,
): Planned & { available: ArtifactSet } {
  return new Planner(situation, earlier).plan(node);
}

export function isPending(decision: Decision | undefined): boolean {
  return decision?.kind === "build" || decision?.kind === "wait";
}

/** By recipe, the builds that the decisions have settled on. */
export function builtIn(decisions: Decisions): Map<string, Artifact> {
  return new Map(
    [...decisions].flatMap(([name, each]) => (each.kind === "built" ? [[name, each.artifact]] : [])),
  );
}

/** The passed or failed build that a decision rests on, if it rests on one. */
export function endedBuildOf(decision: Decision | undefined): number | undefined {
  if (decision?.kind === "built") return decision.artifact.build;
  return decision?.kind === "failed" ? decision.build : undefined;
}

class Planner {
  readonly #situation: Situation;
  readonly #earlier: Earlier;

  constructor(situation: Situation, earlier: Earlier) {
    this.#situation = situation;
    this.#earlier = earlier;
  }

  plan(node: WantedNode): Planned & { available: ArtifactSet } {
    const declared = this.#availableTo(node);
    const offer = node.recipe.stage === "base" ? this.#situation.base?.offerTo(node.recipe.name) : undefined;
    const available = offer?.kind === "ready" ? withMembers(declared, offer, node.recipe.name) : declared;
    const decision = this.#decide(node, available, offer);
    if (decision.kind !== "built" || node.height === 0) return { decision, brings: [], available };
    // Each dependent gets the base for itself, so the base's members are not passed on.
    const { artifact } = decision;
    const inputs = artifact.inputs.filter((input) => !isOnlyFromBase(input));
    return { decision, brings: withRuntime(artifact, this.#poolFor({ inputs }, declared)), available };
  }

  #decide(node: WantedNode, available: ArtifactSet, offer: BaseOffer | undefined): Decision {
    const fault = node.recipe.fault ?? node.fault;
    if (fault) return { kind: "invalid", reason: fault };
    const abandoned = this.#situation.abandoned.get(node.recipe.key);
    if (abandoned !== undefined) return { kind: "failed", build: abandoned };

    const unready = node.dependencies.filter((name) => this.#earlier(name)?.decision.kind !== "built");
    const bootstrapped = this.#situation.base?.bootstrapped.get(node.recipe.name);
    if (bootstrapped && bootstrapped.kind !== "built") return bootstrapped;
    if (bootstrapped && unready.length === 0) return this.#refuseIfLeftToHost(bootstrapped);
    if (offer?.kind === "none") return { kind: "unmet", reason: offer.reason };
    if (unready.length === 0 && offer?.kind !== "wait")
      return this.#decideIfSupplied(node, available, offer?.base);

    const { history } = this.#situation;
    const isKnown =
      history.artifacts(node.recipe.key).length > 0 || history.failures(node.recipe.key).length > 0;
    const cause = isKnown ? undefined : this.#causeOfFirstBuild(node);
    const broken = unready.find((name) => !isPending(this.#earlier(name)?.decision));
    if (broken === undefined)
      return { kind: "wait", on: offer?.kind === "wait" ? ["the base"] : unready, cause };
    const decision = this.#earlier(broken)?.decision;
    return { kind: "blocked", by: decision?.kind === "blocked" ? decision.by : broken, cause };
  }

  /** A build of the bootstrap system may take the repository's names from there, but then it cannot be published. */
  #refuseIfLeftToHost(decision: Decision & { kind: "built" }): Decision {
    const left = decision.artifact.packages.flatMap(({ baseDependencies }) => baseDependencies);
    const own = left.filter((name) => this.#situation.ownNames.has(name));
    return own.length === 0 ? decision : { kind: "unmet", reason: describeLeftToHost(own) };
  }

  /** Never lets a name of the repository's own fall to the base system. */
  #decideIfSupplied(node: WantedNode, available: ArtifactSet, base: Base | undefined): Decision {
    const { graph, published, ownNames } = this.#situation;
    const supply = {
      provides: (name: string) => [...available.values()].some(({ provides }) => provides.has(name)),
      hasRecipe: (name: string) => graph.has(name),
    };
    // The bootstrap system is there to supply what the repository cannot yet.
    const missing =
      node.recipe.stage === "bootstrap" ? [] : missingDependencies(node.recipe, supply, ownNames);
    const decision = this.#decideWithInputs(node, available, base);
    if (missing.length === 0) return decision;

    // A deleted recipe stays in the index while a published package needs it, and that package goes on as it is.
    const kept = published.get(node.recipe.name);
    const isKeptFor = (user: Artifact, name: string) =>
      user.inputs.some(({ recipe }) => {
        const provider = graph.has(recipe) ? undefined : published.get(recipe);
        return provider?.provides.has(name) && needsMetBy(user, provider).length > 0;
      });
    const staysAsPublished =
      kept && endedBuildOf(decision) === kept.build && missing.every((name) => isKeptFor(kept, name));
    return staysAsPublished
      ? decision
      : { kind: "unmet", reason: describeMissing(missing, supply, ownNames) };
  }

  #decideWithInputs(node: WantedNode, available: ArtifactSet, base: Base | undefined): Decision {
    const { history, published } = this.#situation;
    const { name, key } = node.recipe;
    const given = [...available.values()].map((each) =>
      asInput(each, node.dependencies.includes(each.recipe)),
    );
    const inputs = base ? withBase(given, base, name) : given;
    const isExact = (build: { inputs: Input[] }) => sameInputs(build.inputs, inputs);
    const isPublished = (artifact: Artifact) => artifact.build === published.get(name)?.build;

    // A failure with exactly these inputs outweighs any pass with others.
    const failures = history.failures(key);
    const failure = history.artifacts(key).some(isExact) ? undefined : failures.find(isExact);
    if (failure?.isRetried) return { kind: "build", inputs, cause: "Tried again at the admin's request." };
    if (failure) return this.#decideAfter(failure, node, available);

    // A pull request or a trial may have built with dependencies that the branch never had, so its builds are taken
    // only with exactly these inputs. What is published is tried first, to spare clients an upgrade that changes nothing.
    const rank = (artifact: Artifact) => (isPublished(artifact) ? 0 : isExact(artifact) ? 1 : 2);
    const candidates = history
      .artifacts(key)
      .filter((artifact) => artifact.isFromBranch || rank(artifact) < 2);
    const policy = this.#situation.alwaysRebuilt?.has(name) ? "always" : this.#situation.policy;
    let firstObjection: string | undefined;
    for (const artifact of candidates.sort((a, b) => rank(a) - rank(b))) {
      const objection = isExact(artifact) ? undefined : this.#objection(artifact, node, available, policy);
      if (objection === undefined) return { kind: "built", artifact };
      firstObjection ??= objection;
    }

    if (firstObjection) return { kind: "build", inputs, cause: `Rebuilt because ${firstObjection}.` };
    const cause =
      failures.length > 0 ? "Tried again because a dependency changed." : this.#causeOfFirstBuild(node);
    return { kind: "build", inputs, cause };
  }

  /**
   * A trial also rebuilds packages that the branch would keep. If only the install test of such a rebuild fails, that
   * counts as a failed retest does: once a retest has shown that the published packages pass it.
   */
  #decideAfter(failure: KnownFailure, node: WantedNode, available: ArtifactSet): Decision {
    const { published, policy } = this.#situation;
    const artifact = published.get(node.recipe.name);
    const isKept =
      artifact?.key === node.recipe.key &&
      !failure.isFromBranch &&
      failure.installFailures.length > 0 &&
      failedRebuildStatus(artifact, failure, this.#situation).kind !== "regressed" &&
      this.#objection(artifact, node, available, policy) === undefined;
    return isKept ? { kind: "built", artifact, despite: failure } : { kind: "failed", build: failure.build };
  }

  #availableTo(node: WantedNode): ArtifactSet {
    const available = new Map<string, Artifact>();
    for (const brought of node.dependencies.flatMap((name) => this.#earlier(name)?.brings ?? [])) {
      const decision = this.#earlier(brought.recipe)?.decision;
      available.set(brought.recipe, decision?.kind === "built" ? decision.artifact : brought);
    }
    return available;
  }

  /**
   * The builds that may meet the artifact's run-time needs. They include those of deleted recipes, which a published
   * package may still need.
   */
  #poolFor({ inputs }: Pick<Artifact, "inputs">, available: ArtifactSet): Artifact[] {
    const { history, published } = this.#situation;
    const gone = inputs.filter((input) => !available.has(input.recipe) && !isShadowed(input));
    return [
      ...available.values(),
      ...gone.map((input) => published.get(input.recipe) ?? history.artifact(input.build)),
    ];
  }

  /** Why an earlier build of the same recipe cannot be used with today's dependencies. Undefined if it can. */
  #objection(
    artifact: Artifact,
    node: WantedNode,
    available: ArtifactSet,
    policy: RebuildPolicy,
  ): string | undefined {
    const { graph, history, published, staleness, ownNames } = this.#situation;
    const isPublished = published.get(artifact.recipe)?.build === artifact.build;
    const doubt = isPublished && unansweredFailure(artifact, available, this.#situation);
    if (doubt) return `it failed with the new ${listInWords(doubt.culprits)} in build ${doubt.failure.build}`;
    if (isPublished && policy === "never") return undefined;

    const added = node.dependencies.find((name) => !artifact.inputs.some((input) => input.recipe === name));
    if (added) return `it now gets a dependency from the recipe ${added}`;
    for (const input of artifact.inputs.filter((each) => !isShadowed(each))) {
      const replacement = available.get(input.recipe);
      if (replacement) {
        const objection = staleness.objection(artifact, input, replacement, policy);
        if (objection) return objection;
        continue;
      }
      const former = history.artifact(input.build);
      const [need] = needsMetBy(artifact, former);
      if (!need) continue;
      const handedOver = declaredDependencies(node.recipe).find(
        (name) => former.provides.has(name) && ownNames.baseSystem.includes(name),
      );
      if (handedOver) return `${handedOver} now comes from the base system`;
      if (!isPublished || graph.has(input.recipe)) return `its dependencies no longer bring ${need}`;
    }
    const wanted = new Map(this.#poolFor(artifact, available).map((each) => [each.recipe, each]));
    const status = retestStatus(artifact, wanted, this.#situation);
    return status.kind === "regressed" ? describeRegression("its", status) : undefined;
  }

  #causeOfFirstBuild({ recipe }: WantedNode): string {
    const published = this.#situation.published.get(recipe.name);
    if (published?.key === recipe.key) return "The files of its published build were lost.";
    if (withoutRebuilds(recipe.key) !== recipe.key) return "The admin asked for it to be built again.";
    return causeOfChange(
      published?.packages.find((item) => item.name === recipe.name),
      recipe,
    );
  }
}

/** What a recipe's dependencies bring, and the base's members. A recipe is never given an earlier build of itself. */
export function withMembers(
  declared: ArtifactSet,
  { base, isOwn }: BaseOffer & { kind: "ready" },
  recipe: string,
): ArtifactSet {
  const members = [...base.members].flatMap(([name, { artifact }]) =>
    name === recipe ? [] : [[name, artifact] as const],
  );
  return new Map(isOwn ? [...members, ...declared] : [...declared, ...members]);
}
