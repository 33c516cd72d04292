import {
  type Artifact,
  type ArtifactSet,
  type Input,
  needsMetBy,
  sameInputs,
  withRuntime,
} from "./artifact.ts";
import { causeOfChange } from "./changes.ts";
import type { PastBuilds, RebuildPolicy, Staleness } from "./staleness.ts";
import type { WantedGraph, WantedNode } from "./wanted.ts";

export type Decision =
  /** An earlier build serves. */
  | { kind: "built"; artifact: Artifact }
  /** It can be built now. */
  | { kind: "build"; inputs: Input[]; cause: string }
  /** `cause` is set if it must be built whatever its dependencies turn out to be. */
  | { kind: "wait"; on: string[]; cause: string | undefined }
  | { kind: "blocked"; by: string; cause: string | undefined }
  /** That build ended without packages, and is not repeated until someone asks. */
  | { kind: "failed"; build: number }
  | { kind: "invalid"; reason: string };

export type Decisions = ReadonlyMap<string, Decision>;

/** The lists that it gives never change: it gives new ones instead. */
export interface History extends PastBuilds {
  /** Passed builds with this input key, newest first. */
  artifacts(key: string): Artifact[];
  /** Builds with this input key that failed by the recipe's fault, newest first. */
  failures(key: string): { build: number; inputs: Input[] }[];
}

export interface Situation {
  graph: WantedGraph;
  published: ArtifactSet;
  /** By input key, the builds that this run has given up on: cancelled, or ended by an error. */
  abandoned: ReadonlyMap<string, number>;
  policy: RebuildPolicy;
  /** Recipes that are built and tested again on any change of their inputs, whatever the policy. */
  retested?: ReadonlySet<string>;
  history: History;
  staleness: Staleness;
}

export interface Ruling {
  decision: Decision;
  /** What depending on the recipe brings into a build. */
  brings: Artifact[];
}

/** The ruling on a recipe that comes earlier in the graph. */
type Earlier = (name: string) => Ruling | undefined;

/** Says for each recipe what is to be done next. Asked again after every result, it converges on the commit. */
export function decide(situation: Situation): Decisions {
  const rulings = new Map<string, Ruling>();
  for (const [name, node] of situation.graph)
    rulings.set(
      name,
      decideOn(node, situation, (other) => rulings.get(other)),
    );
  return new Map([...rulings].map(([name, { decision }]) => [name, decision]));
}

/** One recipe's turn. `available` is what its dependencies bring. */
export function decideOn(
  node: WantedNode,
  situation: Situation,
  earlier: Earlier,
): Ruling & { available: ArtifactSet } {
  return new Planner(situation, earlier).rule(node);
}

export function isPending(decision: Decision | undefined): boolean {
  return decision?.kind === "build" || decision?.kind === "wait";
}

class Planner {
  readonly #situation: Situation;
  readonly #earlier: Earlier;

  constructor(situation: Situation, earlier: Earlier) {
    this.#situation = situation;
    this.#earlier = earlier;
  }

  rule(node: WantedNode): Ruling & { available: ArtifactSet } {
    const available = this.#availableTo(node);
    const decision = this.#decide(node, available);
    const isUsed = decision.kind === "built" && node.height > 0;
    const brings = isUsed ? withRuntime(decision.artifact, this.#poolFor(decision.artifact, available)) : [];
    return { decision, brings, available };
  }

  #decide(node: WantedNode, available: ArtifactSet): Decision {
    const fault = node.recipe.fault ?? node.fault;
    if (fault) return { kind: "invalid", reason: fault };
    const abandoned = this.#situation.abandoned.get(node.recipe.key);
    if (abandoned !== undefined) return { kind: "failed", build: abandoned };

    const unready = node.dependencies.filter((name) => this.#earlier(name)?.decision.kind !== "built");
    if (unready.length === 0) return this.#decideWithInputs(node, available);

    const { history } = this.#situation;
    const isKnown =
      history.artifacts(node.recipe.key).length > 0 || history.failures(node.recipe.key).length > 0;
    const cause = isKnown ? undefined : this.#causeOfFirstBuild(node);
    const broken = unready.find((name) => !isPending(this.#earlier(name)?.decision));
    if (broken === undefined) return { kind: "wait", on: unready, cause };
    const decision = this.#earlier(broken)?.decision;
    return { kind: "blocked", by: decision?.kind === "blocked" ? decision.by : broken, cause };
  }

  #decideWithInputs(node: WantedNode, available: ArtifactSet): Decision {
    const { history, published } = this.#situation;
    const { name, key } = node.recipe;
    const inputs = [...available.values()].map(({ recipe, build, fingerprint }) => ({
      recipe,
      build,
      fingerprint,
      direct: node.dependencies.includes(recipe),
    }));

    // What is published is tried first, so that clients are not sent an upgrade that changes nothing.
    const rank = (artifact: Artifact) =>
      artifact.build === published.get(name)?.build ? 0 : sameInputs(artifact.inputs, inputs) ? 1 : 2;
    let firstObjection: string | undefined;
    for (const artifact of history.artifacts(key).toSorted((a, b) => rank(a) - rank(b))) {
      const objection = sameInputs(artifact.inputs, inputs)
        ? undefined
        : this.#objection(artifact, node, available);
      if (objection === undefined) return { kind: "built", artifact };
      firstObjection ??= objection;
    }

    const failures = history.failures(key);
    const failure = failures.find((earlier) => sameInputs(earlier.inputs, inputs));
    if (failure) return { kind: "failed", build: failure.build };
    if (firstObjection) return { kind: "build", inputs, cause: `Rebuilt because ${firstObjection}.` };
    const cause =
      failures.length > 0 ? "Tried again because a dependency changed." : this.#causeOfFirstBuild(node);
    return { kind: "build", inputs, cause };
  }

  #availableTo(node: WantedNode): ArtifactSet {
    const available = new Map<string, Artifact>();
    for (const brought of node.dependencies.flatMap((name) => this.#earlier(name)?.brings ?? [])) {
      const decision = this.#earlier(brought.recipe)?.decision;
      available.set(brought.recipe, decision?.kind === "built" ? decision.artifact : brought);
    }
    return available;
  }

  /** A published package may still need what a deleted recipe made. */
  #poolFor(artifact: Artifact, available: ArtifactSet): Artifact[] {
    const { history, published } = this.#situation;
    const gone = artifact.inputs.filter((input) => !available.has(input.recipe));
    return [
      ...available.values(),
      ...gone.map((input) => published.get(input.recipe) ?? history.artifact(input.build)),
    ];
  }

  /** Why an earlier build of the same recipe does not go with today's dependencies. */
  #objection(artifact: Artifact, node: WantedNode, available: ArtifactSet): string | undefined {
    const { graph, history, published, retested, staleness } = this.#situation;
    const policy = retested?.has(artifact.recipe) ? "always" : this.#situation.policy;
    const isPublished = published.get(artifact.recipe)?.build === artifact.build;
    if (isPublished && policy === "never") return undefined;

    const added = node.dependencies.find((name) => !artifact.inputs.some((input) => input.recipe === name));
    if (added) return `it now gets a dependency from the recipe ${added}`;
    for (const input of artifact.inputs) {
      const replacement = available.get(input.recipe);
      if (replacement) {
        const objection = staleness.objection(artifact, input, replacement, policy);
        if (objection) return objection;
      } else if (!isPublished || graph.has(input.recipe)) {
        const [need] = needsMetBy(artifact, history.artifact(input.build));
        if (need) return `its dependencies no longer bring ${need}`;
      }
    }
    return undefined;
  }

  #causeOfFirstBuild({ recipe }: WantedNode): string {
    const published = this.#situation.published
      .get(recipe.name)
      ?.packages.find((item) => item.name === recipe.name);
    return causeOfChange(published, recipe);
  }
}
