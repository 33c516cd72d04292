import { sha256 } from "../../lib/system/hash.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Artifact, ArtifactSet } from "../artifact.ts";
import { inputsFor, type Retest, type RetestContext } from "../retests.ts";
import { type Base, withBase } from "./members.ts";

/** By the key of its retest, each member that the check of this base tests. */
export function checksOf({ id, members }: Base): Map<string, Artifact> {
  return new Map(
    [...members.values()].map(({ artifact }) => [
      sha256(`base ${id} ${artifact.key} ${artifact.fingerprint}`),
      artifact,
    ]),
  );
}

export function hasPassedChecks(base: Base, { history }: RetestContext): boolean {
  return [...checksOf(base).keys()].every((key) => history.retest(key)?.failures.length === 0);
}

/**
 * A new base works if each member passes its install test in it. A worker starts such a retest by trying the base's
 * shell and compiler. `built` has the base's own recipes, among which are the members' test-dependencies.
 * Gives a clause on what failed, or else the retests that have yet to end.
 */
export function checkBase(
  base: Base,
  built: ArtifactSet,
  { history, abandoned }: RetestContext,
): { retests: Retest[]; fault?: string } {
  const retests: Retest[] = [];
  for (const [key, subject] of checksOf(base)) {
    const result = history.retest(key);
    const failures = listInWords(result?.failures ?? [], 2);
    if (failures)
      return {
        retests: [],
        fault: `the new base does not work, as the retest of ${subject.recipe} shows (${failures})`,
      };
    if (result) continue;
    if (abandoned.has(key))
      return { retests: [], fault: `retest ${abandoned.get(key)} of the new base has no verdict; retry it` };
    retests.push({
      key,
      subject,
      inputs: withBase(inputsFor(subject, built), base),
      cause: "It is a member of a new base.",
    });
  }
  return { retests };
}
