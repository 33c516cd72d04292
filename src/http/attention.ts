import type { Lane } from "../coordinator/line.ts";
import type { Repository } from "../coordinator/repository.ts";
import type { WantedRecipe } from "../plan/wanted.ts";
import type { Store } from "../store/store.ts";
import { CONCERNS, type Concern } from "./dashboard-shapes.ts";
import { matcherFor } from "./search.ts";

export interface Standing {
  repository: Repository;
  recipe: string;
  /** The most urgent first. */
  concerns: Concern[];
}

export interface Search {
  q?: string | undefined;
  arch?: string | undefined;
}

/**
 * The recipes that match, the most urgent first and then by name. It reads the plan in memory and makes two queries
 * for each repository, however many recipes there are.
 */
export function byAttention(store: Store, repositories: Repository[], search: Search): Standing[] {
  const rank = ({ concerns: [worst] }: Standing): number =>
    worst ? CONCERNS.indexOf(worst) : CONCERNS.length;
  return repositories
    .flatMap((repository) => standingsIn(store, repository, search))
    .sort((a, b) => rank(a) - rank(b) || Number(a.recipe > b.recipe) - Number(a.recipe < b.recipe));
}

function standingsIn(store: Store, repository: Repository, { q, arch }: Search): Standing[] {
  const run = repository.branch.headRun;
  if (!run) return [];
  const circumstances = {
    isRunning: run.state === "running",
    cancelled: store.standings.cancelledIn(run.id),
  };
  const watches = store.standings.troubledWatches(repository.config.name);
  const lanes = [...repository.branch.lanes].flatMap(([name, lane]) =>
    name === (arch ?? name) ? [lane] : [],
  );
  const recipes = new Map<string, WantedRecipe>();
  for (const { graph } of lanes) for (const [name, node] of graph) recipes.set(name, node.recipe);

  const matches = matcherFor(q);
  return [...recipes.values()]
    .filter(({ name, description, maintainer }) => matches(name, description, maintainer))
    .map(({ name }) => {
      const found = lanes.map((lane) => concernOn(lane, name, circumstances));
      const watch = watches.get(name);
      if (watch) found.push(watch === "error" ? "watch-error" : "outdated");
      return { repository, recipe: name, concerns: CONCERNS.filter((concern) => found.includes(concern)) };
    });
}

function concernOn(
  { graph, decisions, holds }: Lane,
  name: string,
  { isRunning, cancelled }: { isRunning: boolean; cancelled: ReadonlySet<number> },
): Concern | undefined {
  if (!graph.has(name)) return undefined;
  const decision = decisions.get(name);
  switch (decision?.kind) {
    case "built": {
      const hold = holds.get(name);
      return hold && (hold.temporary && isRunning ? "building" : "held-back");
    }
    case "failed":
      return cancelled.has(decision.build) ? "cancelled" : "failing";
    case "invalid":
      return "failing";
    case "blocked":
      return "blocked";
    default:
      return isRunning ? "building" : "cancelled";
  }
}
