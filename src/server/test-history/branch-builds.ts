import type { Decisions } from "../../plan/decide.ts";
import { endedBuildOf } from "../../plan/decide.ts";
import type { Build } from "../store/builds.ts";
import type { Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";

/**
 * Adds to each recipe's test history the ended build that now counts for it on the branch. That may be a new build,
 * a merged pull request's or, after a revert, an old one. Recipes whose build is the same in `earlier`, the decisions
 * of the previous call, are skipped without a query. Safe to repeat.
 */
export function recordBranchBuilds(
  store: Store,
  run: Run,
  arch: string,
  decisions: Decisions,
  earlier: Decisions,
): void {
  store.transaction(() => {
    for (const [recipe, decision] of decisions) {
      const build = endedBuildOf(decision);
      if (build !== undefined && build !== endedBuildOf(earlier.get(recipe)))
        addEntry(store, run, recipe, arch, build);
    }
  });
}

/** Records a build as soon as it ends: if a push came before the next plan, `recordBranchBuilds` would never see it. */
export function recordIfOnBranch(store: Store, { id, repository, recipe, arch, stage }: Build): void {
  // Most builds on the bootstrap system only make a first base. The others are recorded with the next plan.
  if (stage === "bootstrap") return;
  const head = store.runs.head(repository);
  if (head && store.testHistory.firstRunWanting(id, head.id)) addEntry(store, head, recipe, arch, id);
}

function addEntry(
  { testHistory, testReports }: Store,
  head: Run,
  recipe: string,
  arch: string,
  build: number,
): void {
  const series = testHistory.series({ repository: head.repository, name: recipe, arch });
  const last = testHistory.latest(series);
  if (last?.build === build) return;
  // The build is credited to the push that first asked for it, not to later pushes that arrived while it ran.
  const { id: run, commit } = testHistory.firstRunWanting(build, last?.run ?? 0) ?? head;
  testHistory.add({ series, build, run, commit, report: testReports.lastConclusiveOf(build) });
}
