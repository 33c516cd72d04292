import { parentOfSplit } from "../../../plan/own-names.ts";
import type { BranchStatus } from "../../coordinator/branch/status.ts";
import type { Store } from "../../store/store.ts";
import { termsIn } from "../link-text.ts";
import type { Link } from "../schemas/records.ts";

/** What a reason is about. It decides which job explains a recipe that the reason names. */
export interface LinkScope {
  repository: string;
  branch: BranchStatus | undefined;
  /** A recipe leads to its job in this run, if that has not passed. */
  run?: number | undefined;
  /** Or else to its current build on one of these, if that has not passed. */
  architectures?: string[] | undefined;
  /** Or else to this retest, if it is the recipe's. */
  retest?: number | undefined;
  /** The recipes that the reason is known to be about. */
  subjects?: string[] | undefined;
}

/** Words of the server's sentences that are also plausible names of recipes. They count only with other evidence. */
const ORDINARY_WORDS = new Set(
  "a at base bootstrap build check file install it less more new pass patch run test the time which".split(
    " ",
  ),
);

/**
 * The recipes, builds and runs that a reason names. Reasons are stored as sentences, so each term is looked up, and only
 * what exists in the repository is linked. Do not pass it a build's own output.
 */
export function linksIn(store: Store, reason: string, scope: LinkScope): Link[] {
  const terms = termsIn(reason);
  const jobs = scope.run === undefined ? undefined : store.dashboard.unpassedAmong(scope.run, terms);
  return terms.flatMap((text) => {
    const [kind = "", number] = text.toLowerCase().split(" ");
    const link = number
      ? numbered(store, kind, Number(number), scope)
      : named(store, text, jobs?.get(text), scope);
    return link ? { text, recipe: null, build: null, run: null, ...link } : [];
  });
}

function numbered(
  store: Store,
  kind: string,
  id: number,
  { repository }: LinkScope,
): Partial<Link> | undefined {
  if (kind === "run") return store.runs.get(id)?.repository === repository ? { run: id } : undefined;
  const job = store.builds.get(id);
  return job?.repository === repository && job.kind === kind ? { build: id } : undefined;
}

function named(
  store: Store,
  name: string,
  job: number | undefined,
  scope: LinkScope,
): Partial<Link> | undefined {
  if (job !== undefined) return { recipe: name, build: job };
  const { branch, architectures = [], retest, subjects } = scope;
  const recipe = [name, parentOfSplit(name)].find((each) => each && branch?.recipe(each));
  if (!recipe) return undefined;
  const statuses = architectures.flatMap((arch) => branch?.statusOf(recipe, arch) ?? []);
  const unpassed = statuses.find(({ state }) => state !== "passed");
  const isRetested = retest !== undefined && store.builds.get(retest)?.recipe === recipe;
  const build = unpassed?.build?.id ?? (isRetested ? retest : null);
  const isMeant =
    !ORDINARY_WORDS.has(name) ||
    unpassed ||
    isRetested ||
    subjects?.includes(name) ||
    statuses.some(({ hold }) => hold);
  return isMeant ? { recipe, build } : undefined;
}
