import { count, listInWords } from "../../../lib/system/words.ts";
import type { Hold } from "../../../plan/hold-back/candidate.ts";
import type { Build } from "../../store/builds.ts";
import { BUILD_KINDS } from "../../store/builds.ts";
import type { RunState, RunStatus } from "../../store/runs.ts";
import { warningsClause } from "../runs/warnings.ts";

export interface RunFacts {
  /** The run's builds and retests, which have all ended. */
  builds: Build[];
  /** The holds on recipes that the run changed or built. */
  ownHolds: Hold[];
  /** The holds that earlier runs left. */
  otherHolds: Hold[];
  /** The recipes of the branch that did not pass, whichever run built them. */
  failing?: string[];
  /** As in `Snapshot`. */
  caveat?: string | undefined;
}

const MOST_HOLDS_NAMED = 3;

/** The verdict of a run of the branch. It fails for what its commit broke, not for what was broken before. */
export function judgeRun({ builds: jobs, ownHolds, otherHolds, failing = [], caveat }: RunFacts): RunStatus {
  // A retest that failed decides nothing by itself: the rebuild that follows does, or the hold.
  const failedRetests = jobs.filter(({ kind, state }) => kind === "retest" && state === "failed");
  // A base recipe that failed in the published base may have passed in a first base afterwards.
  const passedInBase = jobs.filter(
    ({ kind, stage, state }) => kind === "build" && stage === "base" && state === "passed",
  );
  const isMended = ({ id, key, state }: Build) =>
    state === "failed" && passedInBase.some((other) => other.key === key && other.id > id);
  const builds = jobs.filter((job) => !failedRetests.includes(job) && !isMended(job));
  // Each recipe's hold is named once. On other architectures the reason mostly differs only in a build's number.
  const byRecipe = new Map<string, string>();
  for (const { recipe, reason } of [...ownHolds, ...otherHolds])
    if (!byRecipe.has(recipe)) byRecipe.set(recipe, reason);
  const holds = [...byRecipe.values()];
  const more = holds.length - MOST_HOLDS_NAMED;
  const notes = [...holds.slice(0, MOST_HOLDS_NAMED), ...(more > 0 ? [`And ${more} more like these.`] : [])];
  const named = new Set(builds.flatMap(({ recipe, state }) => (state === "passed" ? [] : recipe)));
  const stillFailing = failing.filter((recipe) => !named.has(recipe));
  if (stillFailing.length > 0)
    notes.unshift(
      `${count(stillFailing.length, "recipe still fails", "recipes still fail")}: ${listInWords(stillFailing)}.`,
    );
  if (caveat) notes.push(caveat);
  const verdict = (state: RunState, lead: string) => ({ state, reason: [lead, ...notes].join(" ") });

  const failed = builds.filter(({ state }) => state === "failed" || state === "error");
  const cancelled = builds.find(({ state }) => state === "cancelled");
  const blocked = builds.filter(({ state }) => state === "blocked");
  if (failed.length > 0) return verdict("failed", describeFailures(failed, builds));
  if (cancelled) return verdict("cancelled", `${cancelled.recipe} on ${cancelled.arch}: ${cancelled.reason}`);
  if (blocked.length > 0) return verdict("failed", describeFailures(blocked, builds));
  if (ownHolds.some((hold) => !hold.removal)) return verdict("failed", describePasses(builds));
  return verdict(
    "passed",
    describePasses(builds) + describeTolerated(failedRetests, builds, holds.length > 0),
  );
}

function describePasses(jobs: Build[]): string {
  const amounts = BUILD_KINDS.flatMap((kind) => {
    const { length } = jobs.filter((job) => job.kind === kind);
    return length > 0 ? count(length, kind) : [];
  });
  return jobs.length === 0 ? "Nothing to build." : `${listInWords(amounts)} passed${warningsClause(jobs)}.`;
}

/** A retest that failed, and led to no rebuild and no hold, fails in the same way with the published packages. */
function describeTolerated(failedRetests: Build[], passed: Build[], hasHolds: boolean): string {
  const hasPassed = ({ recipe, arch }: Build) =>
    passed.some((job) => job.recipe === recipe && job.arch === arch);
  const names = new Set(failedRetests.filter((retest) => !hasPassed(retest)).map(({ recipe }) => recipe));
  if (hasHolds || names.size === 0) return "";
  return ` The install test of ${listInWords([...names])} fails, but no worse than with the published packages.`;
}

function describeFailures(failed: Build[], jobs: Build[]): string {
  const total = jobs.filter((job) => job.kind === "build" || failed.includes(job)).length;
  const recipes = listInWords([...new Set(failed.map((build) => build.recipe))]);
  const firstCause = failed.slice(0, 1).map(({ recipe, arch, reason }) => `${recipe} on ${arch}: ${reason}`);
  return `${recipes} did not pass (${failed.length} of ${count(total, "build")}). ${firstCause}`;
}
