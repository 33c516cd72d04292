import { isDeepStrictEqual } from "node:util";
import type { Artifact } from "./artifact.ts";
import {
  type Decision,
  type Decisions,
  decideOn,
  type History,
  type Ruling,
  type Situation,
} from "./decide.ts";
import { changedKeys, replacedKeys, withChanges } from "./patched-map.ts";
import type { WantedGraph, WantedNode } from "./wanted.ts";

/** A ruling, with all that it was made from apart from the rulings on its dependencies. */
interface Step extends Ruling {
  /** In which call it was made. */
  turn: number;
  /** False if a build that was weighed had an input that today's dependencies do not bring: then any recipe may matter. */
  isReusable: boolean;
  /** It stands on what is published, which no build that ends can change. */
  isSettled: boolean;
  node: WantedNode;
  published: Artifact | undefined;
  abandoned: number | undefined;
  artifacts: Artifact[];
  failures: ReturnType<History["failures"]>;
}

/** By recipe, its place in the graph's order and its direct dependents. */
type Shape = Map<string, { place: number; dependents: string[] }>;

/**
 * Gives what `decide` does, but works only on the recipes for which something may have changed since the last call, and
 * on their dependents. The policy, `retested` and the history must be the same in every call.
 */
export class IncrementalPlanner {
  readonly #steps = new Map<string, Step>();
  #shape: Shape = new Map();
  #last: { situation: Situation; decisions: Decisions } | undefined;
  #unsettled: Decisions = new Map();
  #turn = 0;

  /** The last decisions, without most of those that stand on what is published. */
  get unsettled(): Decisions {
    return this.#unsettled;
  }

  decide(situation: Situation): Decisions {
    const { graph } = situation;
    const last = this.#last;
    // After a call that throws, the next looks at every recipe.
    this.#last = undefined;
    this.#turn++;
    const suspects = last && this.#suspects(last.situation, situation);
    if (!suspects) this.#reshape(graph);

    const changes = new Map<string, Decision>();
    const unsettled = new Map<string, Decision>();
    for (const name of suspects ?? graph.keys()) {
      const step = this.#stepFor(graph.get(name) as WantedNode, situation);
      if (!suspects || step.turn === this.#turn) changes.set(name, step.decision);
      if (!step.isSettled) unsettled.set(name, step.decision);
    }
    const decisions = last && suspects ? withChanges(last.decisions, changes) : changes;
    this.#unsettled = unsettled;
    this.#last = { situation, decisions };
    return decisions;
  }

  /** In the graph's order. Undefined if there is no telling them from the others. */
  #suspects(before: Situation, now: Situation): string[] | undefined {
    const edited = replacedKeys(before.graph, now.graph);
    const republished = replacedKeys(before.published, now.published);
    const keepsShape = edited?.every((name) =>
      hasSameDependencies(before.graph.get(name), now.graph.get(name)),
    );
    if (
      !edited ||
      !keepsShape ||
      !republished ||
      changedKeys(before.abandoned, now.abandoned, Number).length > 0
    )
      return undefined;
    const found = new Set([
      ...this.#unsettled.keys(),
      ...edited,
      ...republished.filter((name) => now.graph.has(name)),
    ]);
    for (const name of found) for (const user of this.#shape.get(name)?.dependents ?? []) found.add(user);
    return [...found].sort((a, b) => this.#placeOf(a) - this.#placeOf(b));
  }

  #reshape(graph: WantedGraph): void {
    this.#shape = new Map();
    graph.forEach(({ dependencies }, name) => {
      this.#shape.set(name, { place: this.#shape.size, dependents: [] });
      for (const dependency of dependencies) this.#shape.get(dependency)?.dependents.push(name);
    });
    for (const name of this.#steps.keys()) if (!graph.has(name)) this.#steps.delete(name);
  }

  #placeOf(name: string): number {
    return this.#shape.get(name)?.place ?? Number.POSITIVE_INFINITY;
  }

  #stepFor(node: WantedNode, situation: Situation): Step {
    const { name, key } = node.recipe;
    const published = situation.published.get(name);
    const abandoned = situation.abandoned.get(key);
    const [artifacts, failures] = [situation.history.artifacts(key), situation.history.failures(key)];
    const old = this.#steps.get(name);
    const stillHolds =
      old?.isReusable &&
      isAlike(old.node, node) &&
      old.published === published &&
      old.abandoned === abandoned &&
      old.artifacts === artifacts &&
      old.failures === failures &&
      node.dependencies.every((dependency) => (this.#steps.get(dependency)?.turn ?? this.#turn) <= old.turn);
    if (stillHolds) return old;

    const place = this.#placeOf(name);
    const { decision, brings, available } = decideOn(node, situation, (other) =>
      this.#placeOf(other) < place ? this.#steps.get(other) : undefined,
    );
    const isPublished = decision.kind === "built" && decision.artifact.build === published?.build;
    const isReusable = (isPublished ? [decision.artifact] : artifacts).every(({ inputs }) =>
      inputs.every(({ recipe }) => available.has(recipe)),
    );
    const isSettled = isPublished && isReusable;
    const step = {
      decision,
      brings,
      turn: this.#turn,
      isReusable,
      isSettled,
      node,
      published,
      abandoned,
      artifacts,
      failures,
    };
    this.#steps.set(name, step);
    return step;
  }
}

function isAlike(one: WantedNode, other: WantedNode): boolean {
  return (
    one.recipe === other.recipe &&
    one.fault === other.fault &&
    Math.sign(one.height) === Math.sign(other.height) &&
    hasSameDependencies(one, other)
  );
}

function hasSameDependencies(one: WantedNode | undefined, other: WantedNode | undefined): boolean {
  return isDeepStrictEqual(one?.dependencies, other?.dependencies);
}
