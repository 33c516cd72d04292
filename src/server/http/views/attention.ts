import type { Testing } from "../../../build/testing.ts";
import type { Repository } from "../../coordinator/repository.ts";
import type { Store } from "../../store/store.ts";
import { CONCERNS, type Concern } from "../schemas/dashboard.ts";
import { joinedByName, matcherFor } from "../search.ts";
import { recipesOf } from "./recipes.ts";

export interface RecipeConcerns {
  repository: Repository;
  recipe: string;
  /** The most urgent first. */
  concerns: Concern[];
}

export interface Search {
  q?: string | undefined;
  arch?: string | undefined;
  /** Only recipes that were tested in this way, on `arch` or else on any architecture. */
  testing?: Testing | undefined;
  /** Only recipes whose published build was made in an older base than today's. */
  base?: "older" | undefined;
}

/** The recipes that match, the most urgent first and then by name. Only those with a concern cost any real work. */
export function byAttention(store: Store, repositories: Repository[], search: Search): RecipeConcerns[] {
  const all = joinedByName(repositories.map((repository) => concernsIn(store, repository, search)));
  const rank = ({ concerns: [worst] }: RecipeConcerns): number =>
    worst ? CONCERNS.indexOf(worst) : CONCERNS.length;
  const troubled = all.filter(({ concerns }) => concerns.length > 0).sort((a, b) => rank(a) - rank(b));
  return troubled.concat(all.filter(({ concerns }) => concerns.length === 0));
}

/** One repository's matching recipes, sorted by name. */
function concernsIn(
  store: Store,
  repository: Repository,
  { q, arch, testing, base }: Search,
): RecipeConcerns[] {
  const { branch } = repository;
  const found = new Map<string, Concern[]>();
  const note = (name: string, concern: Concern) => found.set(name, [...(found.get(name) ?? []), concern]);
  const architectures = arch === undefined ? branch.architectures : [arch];
  for (const each of architectures)
    for (const [recipe, concern] of branch.concerns(each)) note(recipe, concern);
  for (const [recipe, state] of store.dashboard.outdatedOrFailingWatches(repository.config.name))
    note(recipe, state === "error" ? "watch-error" : "outdated");

  const graph = arch === undefined ? undefined : (branch.graphs.get(arch) ?? new Map());
  const tested = testing && new Set(architectures.flatMap((each) => branch.testedBy(testing, each)));
  const older = base && new Set(architectures.flatMap((each) => branch.builtInOlderBase(each)));
  const matches = matcherFor(q);
  return recipesOf(branch.graphs)
    .filter(
      ({ name, searchText }) =>
        [graph, tested, older].every((names) => names?.has(name) ?? true) && matches(searchText),
    )
    .map(({ name }) => {
      const own = found.get(name);
      return { repository, recipe: name, concerns: own ? CONCERNS.filter((each) => own.includes(each)) : [] };
    });
}
