import { isDeepStrictEqual } from "node:util";
import type { Artifact } from "./artifact.ts";
import { isShadowed } from "./base/members.ts";
import {
  type Decision,
  type Decisions,
  decideOn,
  type History,
  type Planned,
  type Situation,
} from "./decide.ts";
import { changedKeys, replacedKeys, withChanges } from "./patched-map.ts";
import type { WantedGraph, WantedNode } from "./wanted.ts";

/**
 * A decision, with the values that it was made from. While those and its dependencies' decisions stay the same, it is
 * reused.
 */
interface Step extends Planned {
  /** The number of the call of `decide` that made it. */
  call: number;
  /**
   * False if a dependency is missing, or an earlier build that was considered had an input that is gone. The decision
   * then depends on recipes that the graph does not link it to, so it is made again each time.
   */
  isReusable: boolean;
  /** True if the decision is to keep the published build. It is then not looked at again until something asks for it. */
  isSettled: boolean;
  node: WantedNode;
  published: Artifact | undefined;
  abandoned: number | undefined;
  artifacts: Artifact[];
  failures: ReturnType<History["failures"]>;
}

/** By recipe, its place in the graph's order and its direct dependents. */
type Topology = Map<string, { place: number; dependents: string[] }>;

/**
 * Gives what `decide` does, but works only on the recipes for which something may have changed since the last call, and
 * on their dependents. The policy, `alwaysRebuilt` and the history must be the same in every call.
 */
export class IncrementalPlanner {
  readonly #steps = new Map<string, Step>();
  #topology: Topology = new Map();
  #last: { situation: Situation; decisions: Decisions } | undefined;
  #unsettled: Decisions = new Map();
  readonly #toRevisit = new Set<string>();
  #call = 0;

  /** The decisions of the last call, without most of those that are to keep the published build. */
  get unsettled(): Decisions {
    return this.#unsettled;
  }

  /** Has the next call decide anew for this recipe, because its history or the repository's names have changed. */
  revisit(name: string): void {
    this.#toRevisit.add(name);
  }

  decide(situation: Situation): Decisions {
    const { graph } = situation;
    const last = this.#last;
    // Cleared first, so that if this call throws, the next one looks at every recipe.
    this.#last = undefined;
    this.#call++;
    // Every recipe depends on the base.
    const hasSameBase = last?.situation.base?.signature === situation.base?.signature;
    if (!hasSameBase) this.#steps.clear();
    const candidates = last && hasSameBase ? this.#candidates(last.situation, situation) : undefined;
    if (!candidates) this.#indexGraph(graph);

    const changes = new Map<string, Decision>();
    const unsettled = new Map<string, Decision>();
    for (const name of candidates ?? graph.keys()) {
      const step = this.#stepFor(graph.get(name) as WantedNode, situation);
      if (!candidates || step.call === this.#call) changes.set(name, step.decision);
      if (!step.isSettled) unsettled.set(name, step.decision);
    }
    const decisions = last && candidates ? withChanges(last.decisions, changes) : changes;
    this.#unsettled = unsettled;
    this.#toRevisit.clear();
    this.#last = { situation, decisions };
    return decisions;
  }

  /** The recipes whose decision may have changed, in the graph's order. Undefined if that could be any of them. */
  #candidates(before: Situation, now: Situation): string[] | undefined {
    const edited = replacedKeys(before.graph, now.graph);
    const republished = replacedKeys(before.published, now.published);
    const keepsTopology = edited?.every((name) =>
      hasSameDependencies(before.graph.get(name), now.graph.get(name)),
    );
    if (
      !edited ||
      !keepsTopology ||
      !republished ||
      changedKeys(before.abandoned, now.abandoned, Number).length > 0
    )
      return undefined;
    const found = new Set([
      ...this.#unsettled.keys(),
      ...edited,
      ...[...republished, ...this.#toRevisit].filter((name) => now.graph.has(name)),
    ]);
    for (const name of found) for (const user of this.#topology.get(name)?.dependents ?? []) found.add(user);
    return [...found].sort((a, b) => this.#placeOf(a) - this.#placeOf(b));
  }

  #indexGraph(graph: WantedGraph): void {
    this.#topology = new Map();
    graph.forEach(({ dependencies }, name) => {
      this.#topology.set(name, { place: this.#topology.size, dependents: [] });
      for (const dependency of dependencies) this.#topology.get(dependency)?.dependents.push(name);
    });
    for (const name of this.#steps.keys()) if (!graph.has(name)) this.#steps.delete(name);
  }

  #placeOf(name: string): number {
    return this.#topology.get(name)?.place ?? Number.POSITIVE_INFINITY;
  }

  #stepFor(node: WantedNode, situation: Situation): Step {
    const { name, key } = node.recipe;
    const published = situation.published.get(name);
    const abandoned = situation.abandoned.get(key);
    const [artifacts, failures] = [situation.history.artifacts(key), situation.history.failures(key)];
    const old = this.#steps.get(name);
    const stillHolds =
      old?.isReusable &&
      !this.#toRevisit.has(name) &&
      isAlike(old.node, node) &&
      old.published === published &&
      old.abandoned === abandoned &&
      old.artifacts === artifacts &&
      old.failures === failures &&
      node.dependencies.every((dependency) => (this.#steps.get(dependency)?.call ?? this.#call) <= old.call);
    if (stillHolds) return old;

    const place = this.#placeOf(name);
    const { decision, brings, available } = decideOn(node, situation, (other) =>
      this.#placeOf(other) < place ? this.#steps.get(other) : undefined,
    );
    const isPublished = decision.kind === "built" && decision.artifact.build === published?.build;
    const isReusable =
      decision.kind !== "unmet" &&
      (isPublished ? [decision.artifact] : artifacts).every(({ inputs }) =>
        inputs.every((input) => available.has(input.recipe) || isShadowed(input)),
      );
    const isSettled = isPublished && isReusable;
    const step = {
      decision,
      brings,
      call: this.#call,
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
