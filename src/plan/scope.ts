import type { WantedGraph } from "./wanted.ts";

export interface Scope {
  /** The changed recipes and all that depend on them, directly or not. */
  affected: Set<string>;
  /** The graph of the affected recipes and of all that they depend on. */
  graph: WantedGraph;
}

/** The part of a graph that a change to some recipes concerns. */
export function scopeOf(graph: WantedGraph, changed: ReadonlySet<string>): Scope {
  const affected = new Set<string>();
  for (const [name, { dependencies }] of graph) {
    if (changed.has(name) || dependencies.some((dependency) => affected.has(dependency))) affected.add(name);
  }
  const needed = new Set(affected);
  for (const name of needed)
    for (const dependency of graph.get(name)?.dependencies ?? []) needed.add(dependency);
  return { affected, graph: new Map([...graph].filter(([name]) => needed.has(name))) };
}
