import type { Artifact, Input } from "../artifact.ts";
import { isPending } from "../decide.ts";
import {
  describeRegression,
  retestStatus,
  runtimeClosure,
  unpublishedAmong,
  withRuntimeUsers,
} from "../retests.ts";
import type { Candidate } from "./candidate.ts";

// The rules that go by what builds and retests have found.

/** A recipe that has failed with exactly the chosen dependencies is not published with them. */
export function avoidKnownFailures(candidate: Candidate): void {
  const { history, published } = candidate.context;
  const staying = candidate.stayingWith(({ inputs }) =>
    inputs.some(({ recipe }) => candidate.changed.has(recipe)),
  );
  for (const user of [...staying, ...candidate.newcomers()]) {
    const direct = user.inputs.filter((input) => input.direct && candidate.chosen.has(input.recipe));
    const hadChosenInputs = ({ inputs }: { inputs: Input[] }) =>
      inputs.every(({ recipe, fingerprint }) => candidate.chosen.get(recipe)?.fingerprint === fingerprint) &&
      direct.every(({ recipe }) => inputs.some((input) => input.recipe === recipe));
    const failure = history.failures(user.key).find(hadChosenInputs);
    if (!failure || history.artifacts(user.key).some(hadChosenInputs)) continue;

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

/** Nothing goes out until each package that runs with it has passed its install test with it. */
export function requireInstallTests(candidate: Candidate): void {
  const { published, base } = candidate.context;
  const users = withRuntimeUsers(unpublishedAmong(candidate.newcomers(), published), candidate.chosen);
  const statuses = [...new Set([...candidate.newcomers(), ...users])].flatMap((user) => {
    // The check of a new base has run the install tests of its members.
    if (base?.state === "ready" && base.members.has(user.recipe)) return [];
    const status = retestStatus(user, candidate.chosen, candidate.context);
    if (status.kind === "good") return [];
    // A new build waits by itself. One that is published cannot, so the changes below it do.
    const changes = candidate.changed.has(user.recipe)
      ? [user]
      : unpublishedAmong(runtimeClosure(user, candidate.chosen), published);
    return { user: user.recipe, status, changes };
  });
  const holdAll = (changes: Artifact[], reason: string, temporary: boolean) => {
    for (const { recipe } of changes) candidate.hold(recipe, reason, temporary);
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
      );
    else if (status.kind === "abandoned")
      holdAll(changes, `retest ${status.build} of ${user} has no verdict; retry it`, temporary);
  }
  if (candidate.changed.size < before) return;

  for (const { user, status, changes } of statuses) {
    if (status.kind !== "needed") continue;
    holdAll(changes, `${user} has yet to pass its install test with the new packages`, true);
    // A recipe that is being built, or may be, gets its install test there.
    if (!isPending(candidate.decisions.get(user))) candidate.retests.push(status.retest);
  }
}
