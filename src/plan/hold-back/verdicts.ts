import type { Input } from "../artifact.ts";
import { isPending } from "../decide.ts";
import {
  describeRegression,
  failedRebuildStatus,
  type RetestStatus,
  retestStatus,
  runtimeClosure,
  runtimeUsersOf,
} from "../retests.ts";
import { unansweredFailure } from "../trial-failures.ts";
import type { Candidate } from "./candidate.ts";

// The rules that go by what builds and retests have found.

/** A recipe that has failed with exactly the chosen dependencies is not published with them. */
export function avoidKnownFailures(candidate: Candidate): void {
  const { history, published } = candidate.context;
  const staying = candidate.stayingDependents();
  for (const user of [...staying, ...candidate.newcomers()]) {
    const direct = user.inputs.filter((input) => input.direct && candidate.chosen.has(input.recipe));
    const hadChosenInputs = ({ inputs }: { inputs: Input[] }) =>
      inputs.every(({ recipe, fingerprint }) => candidate.chosen.get(recipe)?.fingerprint === fingerprint) &&
      direct.every(({ recipe }) => inputs.some((input) => input.recipe === recipe));
    const failure = history.failures(user.key).find(hadChosenInputs);
    if (!failure || history.artifacts(user.key).some(hadChosenInputs)) continue;
    const decision = candidate.decisions.get(user.recipe);
    // `requireInstallTests` judges this failure.
    if (decision?.kind === "built" && decision.despite?.build === failure.build) continue;

    const temporary = candidate.isTemporary(user.recipe);
    if (candidate.changed.has(user.recipe)) {
      candidate.hold(
        user.recipe,
        `it failed with the published dependencies in build ${failure.build} (${failure.summary})`,
        temporary,
      );
      continue;
    }
    for (const { recipe, fingerprint } of failure.inputs) {
      if (published.get(recipe)?.fingerprint !== fingerprint)
        candidate.hold(
          recipe,
          `${user.recipe} failed with it in build ${failure.build} (${failure.summary})`,
          temporary,
        );
    }
  }
}

/** A new version that a dependent failed with in a trial waits until that dependent has been built with it again. */
export function awaitRebuildsAfterTrials(candidate: Candidate): void {
  for (const user of candidate.stayingDependents()) {
    // A recipe that has been deleted is never built again.
    const doubt =
      candidate.decisions.has(user.recipe) && unansweredFailure(user, candidate.chosen, candidate.context);
    if (!doubt) continue;
    const { build, summary } = doubt.failure;
    for (const recipe of doubt.culprits)
      candidate.hold(
        recipe,
        `${user.recipe} failed with it in build ${build} (${summary})`,
        candidate.isTemporary(user.recipe),
      );
  }
}

/** Nothing goes out until each package that runs with it has passed its install test with it. */
export function requireInstallTests(candidate: Candidate): void {
  const statuses = [...openRetests(candidate), ...openRebuilds(candidate)];
  const holdAll = (changes: string[], reason: string, temporary: boolean, retest?: number) => {
    for (const recipe of changes) candidate.hold(recipe, reason, temporary, retest);
  };

  const before = candidate.changed.size;
  // A lasting failure makes the better reason, so it goes first.
  for (const { user, status, changes } of statuses.toSorted(
    (a, b) => Number(candidate.isTemporary(a.user)) - Number(candidate.isTemporary(b.user)),
  )) {
    const temporary = candidate.isTemporary(user);
    if (status.kind === "regressed")
      holdAll(
        changes,
        `${describeRegression(`${user}'s`, status)}, and ${candidate.whyItStays(user)}`,
        temporary,
        status.build,
      );
    else if (status.kind === "abandoned")
      holdAll(changes, `retest ${status.build} of ${user} has no verdict; retry it`, temporary, status.build);
  }
  if (candidate.changed.size < before) return;

  for (const { user, status, changes } of statuses) {
    if (status.kind !== "needed") continue;
    holdAll(changes, `${user} has yet to pass its install test with the new packages`, true);
    // A recipe that is being built, or may be, gets its install test there.
    if (!isPending(candidate.decisions.get(user))) candidate.retests.push(status.retest);
  }
}

/** An install test that is not known to be good, and the recipes whose changes wait for it. */
interface OpenTest {
  user: string;
  status: RetestStatus;
  changes: string[];
}

function openRetests(candidate: Candidate): OpenTest[] {
  const { chosen, changed, context } = candidate;
  // What is replaced or removed counts too: its users may come to run with another provider, which has not changed.
  const sets = [chosen, context.published];
  const providers = withOtherPackages(candidate, [...changed]).flatMap((name) =>
    sets.flatMap((set) => set.get(name) ?? []),
  );
  return [...new Set([...candidate.newcomers(), ...runtimeUsersOf(providers, chosen)])].flatMap((user) => {
    // The check of a new base has run the install tests of its members.
    if (context.base?.state === "ready" && context.base.members.has(user.recipe)) return [];
    const status = retestStatus(user, chosen, context);
    if (status.kind === "good") return [];
    // A new build waits by itself. One that is published cannot, so the changes below it do.
    if (changed.has(user.recipe)) return { user: user.recipe, status, changes: [user.recipe] };
    const below = sets.flatMap((set) => runtimeClosure(user, set)).map(({ recipe }) => recipe);
    return { user: user.recipe, status, changes: withOtherPackages(candidate, below) };
  });
}

/** The failed rebuilds that the decisions overlook for now. */
function openRebuilds(candidate: Candidate): OpenTest[] {
  return candidate.stayingDependents().flatMap((user) => {
    const decision = candidate.decisions.get(user.recipe);
    const failure = decision?.kind === "built" ? decision.despite : undefined;
    if (!failure) return [];
    const status = failedRebuildStatus(user, failure, candidate.context);
    const changes = withOtherPackages(
      candidate,
      failure.inputs.map(({ recipe }) => recipe),
    );
    return status.kind === "good" || changes.length === 0 ? [] : { user: user.recipe, status, changes };
  });
}

/** Those of the recipes whose chosen packages differ from their published ones. */
function withOtherPackages({ chosen, context }: Candidate, recipes: string[]): string[] {
  return recipes.filter((name) => chosen.get(name)?.fingerprint !== context.published.get(name)?.fingerprint);
}
