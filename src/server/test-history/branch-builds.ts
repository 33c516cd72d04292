import type { Decision, Decisions } from "../../plan/decide.ts";
import type { Build } from "../store/builds.ts";
import { BRANCH_GROUP, type Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";

/**
 * Notes which ended build the branch stands on for each recipe, be it its own, a pull request's or an old one.
 * What is the same in `earlier`, the decisions of the call before, costs no query. Safe to repeat.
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
        enter(store, run, recipe, arch, build);
    }
  });
}

/** For a build that has just ended, since the next push may be planned before anything is decided again. */
export function recordIfOnBranch(store: Store, { id, repository, recipe, arch }: Build): void {
  const head = store.runs.latest({ repository, group: BRANCH_GROUP });
  if (head && store.testHistory.firstRunWanting(id, head.id)) enter(store, head, recipe, arch, id);
}

function endedBuildOf(decision: Decision | undefined): number | undefined {
  if (decision?.kind === "built") return decision.artifact.build;
  return decision?.kind === "failed" ? decision.build : undefined;
}

function enter(
  { testHistory, testReports }: Store,
  head: Run,
  recipe: string,
  arch: string,
  build: number,
): void {
  const series = testHistory.series({ repository: head.repository, name: recipe, arch });
  const last = testHistory.latest(series);
  if (last?.build === build) return;
  // Pushes that came while it was being built did not bring it.
  const { id: run, commit } = testHistory.firstRunWanting(build, last?.run ?? 0) ?? head;
  testHistory.add({ series, build, run, commit, report: testReports.lastConclusiveOf(build) });
}
