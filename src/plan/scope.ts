import type { Graph, GraphRecipe } from "./graph.ts";
import type { WantedGraph } from "./wanted.ts";

export interface Scope {
  /** The changed recipes and all that depend on them, directly or not. */
  affected: Set<string>;
  /** The graph of the affected recipes and of all that they depend on. */
  graph: WantedGraph;
}

/** The part of a graph that a change to some recipes concerns. Every recipe depends on `baseRecipes`. */
export function scopeOf(
  graph: WantedGraph,
  changed: ReadonlySet<string>,
  baseRecipes: readonly string[] = [],
): Scope {
  const affected = new Set<string>();
  for (const [name, { dependencies }] of graph) {
    if (changed.has(name) || dependencies.some((dependency) => affected.has(dependency))) affected.add(name);
  }
  if (baseRecipes.some((name) => affected.has(name))) return { affected: new Set(graph.keys()), graph };
  return { affected, graph: withDependencies(graph, affected.size > 0 ? [...affected, ...baseRecipes] : []) };
}

/** The recipes that depended on a changed one and no longer do, as when it was removed or gave up a name. */
export function formerDependents(
  before: WantedGraph,
  after: WantedGraph,
  changed: ReadonlySet<string>,
): string[] {
  const isLost = (user: string, name: string) =>
    changed.has(name) && !after.get(user)?.dependencies.includes(name);
  return [...before].flatMap(([user, { dependencies }]) =>
    dependencies.some((name) => isLost(user, name)) ? user : [],
  );
}

/** The graph of these recipes and of all that they depend on. */
export function withDependencies<R extends GraphRecipe>(graph: Graph<R>, names: Iterable<string>): Graph<R> {
  const needed = new Set(names);
  for (const name of needed)
    for (const dependency of graph.get(name)?.dependencies ?? []) needed.add(dependency);
  return new Map(needed.size === 0 ? [] : [...graph].filter(([name]) => needed.has(name)));
}
