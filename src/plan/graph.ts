import { AUTOMATIC_SPLITS } from "../recipe/names.ts";
import { replacedBySplits } from "../recipe/relations.ts";
import { withChanges } from "./patched-map.ts";

/** What the graph needs of a recipe. A `Recipe` with its file's path is one. */
export interface GraphRecipe {
  /** As in `WantedRecipe`. */
  stage?: string;
  name: string;
  /** For messages. */
  file: string;
  dependencies: string[];
  buildDependencies: string[];
  checkDependencies?: string[];
  testDependencies?: string[];
  provides: string[];
  replaces?: string[] | undefined;
  splits: { name: string; dependencies: string[]; provides: string[]; replaces?: string[] | undefined }[];
}

export interface GraphNode<R extends GraphRecipe> {
  recipe: R;
  /** The recipes that it depends on directly, by name. Empty inside a cycle. */
  dependencies: string[];
  /** The length of the longest chain of recipes that waits for this one. */
  height: number;
  /** Why it cannot be built: it is part of a cycle, or its name is taken twice. */
  fault?: string;
}

/** The recipes of one architecture by name. Each comes after those that it depends on. */
export type Graph<R extends GraphRecipe> = ReadonlyMap<string, GraphNode<R>>;

/** Every name that a recipe or one of its splits depends on, to build, to be tested or to run. */
export function declaredDependencies(recipe: GraphRecipe): string[] {
  const toRun = [recipe, ...recipe.splits].flatMap((part) => part.dependencies);
  const { buildDependencies, checkDependencies = [], testDependencies = [] } = recipe;
  return [...new Set([...toRun, ...buildDependencies, ...checkDependencies, ...testDependencies])];
}

/** The names of a recipe and its declared splits, and what they declare that they provide. */
export function namesOf(recipe: GraphRecipe): string[] {
  return [recipe, ...recipe.splits].flatMap((part) => [part.name, ...part.provides]);
}

/** `baseNames` are the configuration's `base`. Every recipe has those anyway, so depending on them makes no cycle. */
export function buildGraph<R extends GraphRecipe>(
  recipes: readonly R[],
  baseNames: readonly string[] = [],
): Graph<R> {
  const nodes = nodesByName(recipes);
  const providers = providersOf(nodes);
  for (const node of nodes.values()) node.dependencies = dependenciesOf(node.recipe, providers);

  let order = inDependencyOrder(nodes);
  if (order.length < nodes.size && baseNames.length > 0) {
    dropEdgesToBase(nodes, providers, baseNames);
    order = inDependencyOrder(nodes);
  }
  if (order.length < nodes.size) {
    cutCycles(nodes, new Set(order));
    order = inDependencyOrder(nodes);
  }
  for (const node of order.toReversed()) {
    for (const dependency of nodesNamed(nodes, node.dependencies)) {
      dependency.height = Math.max(dependency.height, node.height + 1);
    }
  }
  return new Map(order.map((node) => [node.recipe.name, node]));
}

/**
 * Gives the same graph as `buildGraph`, but faster: while no recipe's names or dependencies change, it only swaps the
 * changed recipes into the previous graph.
 */
export class GraphBuilder<R extends GraphRecipe> {
  #recipes: readonly R[] = [];
  #graph: Graph<R> = new Map();

  /** `baseNames` must be the same in every call. */
  build(recipes: readonly R[], baseNames?: readonly string[]): Graph<R> {
    this.#graph = this.#withReplacements(recipes) ?? buildGraph(recipes, baseNames);
    this.#recipes = recipes;
    return this.#graph;
  }

  #withReplacements(recipes: readonly R[]): Graph<R> | undefined {
    if (recipes.length !== this.#recipes.length) return undefined;
    const replacements = new Map<string, GraphNode<R>>();
    const fits = recipes.every((recipe, at) => {
      const old = this.#recipes[at];
      if (recipe === old) return true;
      if (!old || relationsOf(recipe) !== relationsOf(old)) return false;
      const node = this.#graph.get(recipe.name);
      // Of two recipes with one name, only the first is in the graph.
      if (node?.recipe === old) replacements.set(recipe.name, { ...node, recipe });
      return true;
    });
    return fits ? withChanges(this.#graph, replacements) : undefined;
  }
}

function relationsOf(recipe: GraphRecipe): string {
  const parts = [recipe, ...recipe.splits].map(({ name, dependencies, provides }) => [
    name,
    dependencies,
    provides,
  ]);
  return JSON.stringify([recipe.file, declaredDependencies(recipe), parts, recipe.stage, recipe.replaces]);
}

function nodesByName<R extends GraphRecipe>(recipes: readonly R[]): Graph<R> {
  const nodes = new Map<string, GraphNode<R>>();
  for (const recipe of recipes.toSorted((a, b) => (a.file < b.file ? -1 : 1))) {
    const first = nodes.get(recipe.name);
    if (first) first.fault = takenTwice(recipe.name, first.recipe, recipe);
    else nodes.set(recipe.name, { recipe, dependencies: [], height: 0 });
  }
  const owners = new Map([...nodes].map(([name, node]) => [name, node.recipe]));
  for (const node of nodes.values()) {
    for (const { name } of node.recipe.splits) {
      const owner = owners.get(name);
      if (!owner) owners.set(name, node.recipe);
      else if (owner !== node.recipe) node.fault ??= takenTwice(name, owner, node.recipe);
    }
  }
  return nodes;
}

function takenTwice(name: string, first: GraphRecipe, second: GraphRecipe): string {
  return `The name ${name} is taken by both ${first.file} and ${second.file}: rename or remove one.`;
}

/** A recipe's own name wins over a split's, which wins over an automatic split's, which wins over `provides`. */
export function providersOf(nodes: Graph<GraphRecipe>): Map<string, string> {
  const claims: ((recipe: GraphRecipe) => string[])[] = [
    (recipe) => [recipe.name],
    (recipe) => recipe.splits.map((split) => split.name),
    (recipe) => AUTOMATIC_SPLITS.map((suffix) => `${recipe.name}-${suffix}`),
    (recipe) => [recipe, ...recipe.splits].flatMap((part) => part.provides),
    replacedBySplits,
  ];
  const providers = new Map<string, string>();
  for (const claim of claims) {
    for (const { recipe } of nodes.values()) {
      for (const name of claim(recipe)) if (!providers.has(name)) providers.set(name, recipe.name);
    }
  }
  return providers;
}

/**
 * The other recipes that provide its dependencies. A recipe never depends on itself, so `make` is built with the base
 * system's `make`.
 */
function dependenciesOf(recipe: GraphRecipe, providers: Map<string, string>): string[] {
  const found = new Set(declaredDependencies(recipe).flatMap((name) => providers.get(name) ?? []));
  found.delete(recipe.name);
  return [...found].sort();
}

function nodesNamed<R extends GraphRecipe>(nodes: Graph<R>, names: string[]): GraphNode<R>[] {
  return names.flatMap((name) => nodes.get(name) ?? []);
}

/** Leaves out the nodes that are in a cycle, or that depend on one. */
function inDependencyOrder<R extends GraphRecipe>(nodes: Graph<R>): GraphNode<R>[] {
  const entries = new Map(
    [...nodes].map(([name, node]) => [
      name,
      { node, unmet: node.dependencies.length, dependents: [] as string[] },
    ]),
  );
  for (const [name, node] of nodes) {
    for (const dependency of node.dependencies) entries.get(dependency)?.dependents.push(name);
  }
  const ready = [...entries.values()].filter((entry) => entry.unmet === 0);
  for (const { dependents } of ready) {
    for (const name of dependents) {
      const entry = entries.get(name);
      if (entry && --entry.unmet === 0) ready.push(entry);
    }
  }
  return ready.map((entry) => entry.node);
}

/**
 * Drops dependencies on the base's recipes where they close a cycle, as few as it can, since each one that stays gives a
 * recipe the newest build. Those needed to run are dropped last. Those of a recipe that is always built on the bootstrap
 * system are dropped first: it is typically the compiler, which the others cannot do without.
 */
function dropEdgesToBase(
  nodes: Graph<GraphRecipe>,
  providers: Map<string, string>,
  baseNames: readonly string[],
): void {
  const reachedFrom = (starts: string[], edgesOf: (node: GraphNode<GraphRecipe>) => string[]) => {
    const reached = new Set(starts);
    for (const name of reached)
      for (const next of nodesNamed(nodes, [name]).flatMap(edgesOf)) reached.add(next);
    return reached;
  };
  const toRun = ({ recipe }: GraphNode<GraphRecipe>) =>
    [recipe, ...recipe.splits]
      .flatMap((part) => part.dependencies)
      .flatMap((name) => providers.get(name) ?? []);
  const named = baseNames.flatMap((name) => providers.get(name) ?? []);
  const inBase = reachedFrom(named, toRun);
  const edges = nodesNamed(nodes, [...reachedFrom(named, (node) => node.dependencies)].sort()).flatMap(
    (node) =>
      node.dependencies
        .filter((name) => inBase.has(name))
        .map((name) => ({
          node,
          name,
          rank: toRun(node).includes(name) ? 2 : Number(node.recipe.stage !== "bootstrap"),
        })),
  );
  for (const { node, name } of edges.sort((a, b) => a.rank - b.rank)) {
    if (reachedFrom([name], (each) => each.dependencies).has(node.recipe.name))
      node.dependencies = node.dependencies.filter((other) => other !== name);
  }
}

function cutCycles(nodes: Graph<GraphRecipe>, acyclic: Set<GraphNode<GraphRecipe>>): void {
  const candidates = new Map([...nodes].filter(([, node]) => !acyclic.has(node)));
  const cycles = [...candidates].map(([name, node]) => ({ node, cycle: shortestCycle(candidates, name) }));
  for (const { node, cycle } of cycles) {
    if (!cycle) continue;
    node.fault = `Dependency cycle: ${cycle.join(" -> ")}. Remove one of these dependencies.`;
    node.dependencies = [];
  }
}

function shortestCycle(nodes: Graph<GraphRecipe>, start: string): string[] | undefined {
  const paths = new Map([[start, [start]]]);
  for (const [name, path] of paths) {
    for (const next of nodes.get(name)?.dependencies ?? []) {
      if (next === start) return [...path, start];
      if (nodes.has(next) && !paths.has(next)) paths.set(next, [...path, next]);
    }
  }
  return undefined;
}
