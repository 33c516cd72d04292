import { type Artifact, type Input, needsMetBy } from "../artifact.ts";
import type { Candidate } from "./candidate.ts";

// The rules that keep a library and its dependents in step.

/** Holds back a change that would break a published package, or that calls for a rebuild which has not passed yet. */
export function protectPublished(candidate: Candidate): void {
  const { policy, staleness } = candidate.context;
  const staying = candidate.stayingDependents();
  // A dependent that has failed makes a more useful reason than one that is still being built, so it goes first.
  staying.sort((a, b) => Number(candidate.isTemporary(a.recipe)) - Number(candidate.isTemporary(b.recipe)));
  for (const user of staying) {
    const canBeRebuilt = candidate.decisions.has(user.recipe);
    for (const input of user.inputs.filter(({ recipe }) => candidate.changed.has(recipe))) {
      const replacement = candidate.chosen.get(input.recipe) ?? successorOf(candidate, input, user);
      const objection =
        replacement && staleness.objection(user, input, replacement, canBeRebuilt ? policy : "never");
      if (!replacement || !objection) continue;
      const reason = `${objection}, which affects ${user.recipe}, and ${candidate.whyItStays(user.recipe)}`;
      candidate.hold(input.recipe, reason, candidate.isTemporary(user.recipe));
      candidate.hold(replacement.recipe, reason, candidate.isTemporary(user.recipe));
    }
  }
}

/** The chosen build that now provides what `user` took from a deleted recipe. */
function successorOf(candidate: Candidate, input: Input, user: Artifact): Artifact | undefined {
  const needs = needsMetBy(user, candidate.context.history.artifact(input.build));
  return [...candidate.chosen.values()].find((artifact) => needs.some((need) => artifact.provides.has(need)));
}

/** A new build was tested with the new versions of its dependencies, so it does not go out without them. */
export function keepSetsTogether(candidate: Candidate): void {
  for (const artifact of candidate.newcomers()) {
    for (const input of artifact.inputs) {
      const hold = candidate.holds.get(input.recipe);
      if (!hold || hold.removal || candidate.chosen.get(input.recipe)?.fingerprint === input.fingerprint)
        continue;
      candidate.hold(
        artifact.recipe,
        `it goes out together with ${input.recipe}, which is held back`,
        hold.temporary,
      );
    }
  }
}
