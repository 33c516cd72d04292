import type { ArchPlan } from "../../coordinator/branch/reconciler.ts";
import type { Repository } from "../../coordinator/repository.ts";
import type { Store } from "../../store/store.ts";
import { CONCERNS, type Concern } from "../schemas/dashboard.ts";
import { joinedByName, matcherFor } from "../search.ts";
import { recipesOf } from "./recipes.ts";

export interface RecipeStatus {
  repository: Repository;
  recipe: string;
  /** The most urgent first. */
  concerns: Concern[];
}

export interface Search {
  q?: string | undefined;
  arch?: string | undefined;
}

/** The recipes that match, the most urgent first and then by name. Only those with a concern cost any real work. */
export function byAttention(store: Store, repositories: Repository[], search: Search): RecipeStatus[] {
  const all = joinedByName(repositories.map((repository) => statusesIn(store, repository, search)));
  const rank = ({ concerns: [worst] }: RecipeStatus): number =>
    worst ? CONCERNS.indexOf(worst) : CONCERNS.length;
  const troubled = all.filter(({ concerns }) => concerns.length > 0).sort((a, b) => rank(a) - rank(b));
  return troubled.concat(all.filter(({ concerns }) => concerns.length === 0));
}

/** By name. */
function statusesIn(store: Store, repository: Repository, { q, arch }: Search): RecipeStatus[] {
  const { headRun, plans } = repository.branch;
  if (!headRun) return [];
  const found = new Map<string, Concern[]>();
  const note = (name: string, concern: Concern) => found.set(name, [...(found.get(name) ?? []), concern]);
  for (const [name, plan] of plans) {
    if (name !== (arch ?? name)) continue;
    for (const [recipe, concern] of concernsOn(store, plan, headRun.state === "running"))
      note(recipe, concern);
  }
  for (const [recipe, state] of store.dashboard.outdatedOrFailingWatches(repository.config.name))
    note(recipe, state === "error" ? "watch-error" : "outdated");

  const graph = arch === undefined ? undefined : (plans.get(arch)?.graph ?? new Map());
  const matches = matcherFor(q);
  return recipesOf(plans)
    .filter(({ name, searchText }) => (!graph || graph.has(name)) && matches(searchText))
    .map(({ name }) => {
      const own = found.get(name);
      return { repository, recipe: name, concerns: own ? CONCERNS.filter((each) => own.includes(each)) : [] };
    });
}

function concernsOn(
  store: Store,
  { graph, decisions, holds }: ArchPlan,
  isRunning: boolean,
): Map<string, Concern> {
  const unfinished = isRunning ? "building" : "cancelled";
  if (decisions.size === 0) return new Map([...graph.keys()].map((name) => [name, unfinished]));
  const concerns = new Map<string, Concern>();
  const failures = new Map<string, number>();
  decisions.forEach((decision, name) => {
    if (decision.kind === "failed") failures.set(name, decision.build);
    else if (decision.kind === "invalid") concerns.set(name, "failing");
    else if (decision.kind === "blocked") concerns.set(name, "blocked");
    else if (decision.kind !== "built") concerns.set(name, unfinished);
  });
  const cancelled = store.dashboard.cancelledAmong([...failures.values()]);
  for (const [name, build] of failures) concerns.set(name, cancelled.has(build) ? "cancelled" : "failing");
  for (const [name, { temporary }] of holds) {
    if (decisions.get(name)?.kind === "built")
      concerns.set(name, temporary && isRunning ? "building" : "held-back");
  }
  return concerns;
}
