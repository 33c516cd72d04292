import { memoizeWeakly } from "../../lib/system/memoize.ts";
import { type Graph, type GraphRecipe, providersOf } from "../graph.ts";
import { withDependencies } from "../scope.ts";

/** The base's own recipes, in the order of the graph. */
export function ownGraphOf<R extends GraphRecipe>(graph: Graph<R>, names: readonly string[]): Graph<R> {
  const providers = providersIn(graph);
  return withDependencies(
    graph,
    names.flatMap((name) => providers.get(name) ?? []),
  );
}

const providersIn = memoizeWeakly(providersOf);
