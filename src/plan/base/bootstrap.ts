import { memoizeWeakly } from "../../lib/system/memoize.ts";
import { listInWords } from "../../lib/system/words.ts";
import { type BaseOffer, builtIn, type Decisions, decide, isPending, type Situation } from "../decide.ts";
import { buildGraph, type Graph, type GraphRecipe } from "../graph.ts";
import { withDependencies } from "../scope.ts";
import type { WantedGraph } from "../wanted.ts";
import { baseAmong, isBase, lacking } from "./members.ts";

export interface BootstrapPlan {
  graph: WantedGraph;
  decisions: Decisions;
}

const alwaysBootstrappedIn = memoizeWeakly((graph: WantedGraph) =>
  [...graph].flatMap(([name, { recipe }]) => (recipe.stage === "bootstrap" ? name : [])),
);
const bootstrapGraphsOf = memoizeWeakly((_graph: WantedGraph) => new Map<string, WantedGraph>());

/** Decides for these recipes, for those that say `bootstrap: true`, and for their dependencies, as the bootstrap system builds them. */
export function planBootstrap(situation: Omit<Situation, "base">, recipes: Iterable<string>): BootstrapPlan {
  const { graph: main, baseNames } = situation;
  const known = bootstrapGraphsOf(main);
  const whole =
    known.get(String(baseNames)) ??
    buildGraph(
      [...main.values()].map(({ recipe }) => recipe.forBootstrap ?? recipe),
      baseNames,
    );
  known.set(String(baseNames), whole);
  const graph = withDependencies(whole, [...recipes, ...alwaysBootstrappedIn(main)]);
  const published = new Map(
    [...graph.keys()].flatMap((name) => {
      const artifact = situation.published.get(name);
      return artifact?.stage === "bootstrap" ? [[name, artifact] as const] : [];
    }),
  );
  return { graph, decisions: decide({ ...situation, graph, published }) };
}

/** The base that the builds on the bootstrap system make. `own` are the base's own recipes. */
export function firstBaseOf(
  decisions: Decisions,
  own: Graph<GraphRecipe>,
  names: readonly string[],
): BaseOffer {
  if ([...own.keys()].some((name) => isPending(decisions.get(name)))) return { kind: "wait" };
  const base = baseAmong(builtIn(decisions).values(), names);
  if (isBase(base)) return { kind: "ready", base, isOwn: true };
  const failed = [...decisions].flatMap(([name, { kind }]) =>
    kind === "failed" || kind === "invalid" ? name : [],
  );
  const cause =
    failed.length > 0 ? `${listInWords(failed)} did not pass on the bootstrap system` : lacking(base);
  return { kind: "none", reason: `There is no first base to build it in: ${cause}.` };
}
