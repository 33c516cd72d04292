import { withChanges } from "./patched-map.ts";
import type { WantedGraph } from "./wanted.ts";

/** The admin's wish to have a recipe built again. It lapses when the recipe's folder changes. */
export interface RebuildRequest {
  recipe: string;
  tree: string;
  /** Differs from that of every earlier request. */
  mark: string;
}

const SEPARATOR = "+";

/** Gives each requested recipe a new key. No build has had that key, so the planner makes one. */
export function withRebuilds(
  graphs: ReadonlyMap<string, WantedGraph>,
  requests: readonly RebuildRequest[],
): Map<string, WantedGraph> {
  const marked = (graph: WantedGraph) =>
    requests.flatMap(({ recipe: name, tree, mark }) => {
      const node = graph.get(name);
      if (node?.recipe.tree !== tree) return [];
      return [
        [name, { ...node, recipe: { ...node.recipe, key: node.recipe.key + SEPARATOR + mark } }] as const,
      ];
    });
  return new Map([...graphs].map(([arch, graph]) => [arch, withChanges(graph, new Map(marked(graph)))]));
}

/** The key that the recipe had before any request. */
export function withoutRebuilds(key: string): string {
  return key.split(SEPARATOR)[0] ?? key;
}
