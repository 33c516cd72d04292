import type { Artifact, ArtifactSet } from "../artifact.ts";
import type { Decisions } from "../decide.ts";
import { withChanges } from "../patched-map.ts";
import type { Retest } from "../retests.ts";
import { keepBaseWhole } from "./base.ts";
import { Candidate, type Changes, type Hold, type PublishContext } from "./candidate.ts";
import { keepSetsTogether, protectPublished } from "./dependents.ts";
import { avoidClashes, meetNeeds, refuseSharedFiles, refuseSharedNames } from "./installable.ts";
import { keepUntilReplaced, meetConstraints } from "./relations.ts";
import { avoidKnownFailures, awaitRebuildsAfterTrials, requireInstallTests } from "./verdicts.ts";

export interface Selection {
  /** What the index should hold now. */
  artifacts: ArtifactSet;
  /** By recipe, the changes that are kept out of it. */
  holds: ReadonlyMap<string, Hold>;
  /** The retests that temporary holds wait for. */
  retests: Retest[];
}

/** Retests come last, so that they are asked for only with a set that no other rule objects to. */
const RULES = [
  keepBaseWhole,
  protectPublished,
  keepSetsTogether,
  refuseSharedNames,
  meetNeeds,
  meetConstraints,
  keepUntilReplaced,
  avoidKnownFailures,
  awaitRebuildsAfterTrials,
  avoidClashes,
  refuseSharedFiles,
  requireInstallTests,
];

/**
 * Takes every change that the decisions offer, then undoes those that would break something, until none does.
 * Every published package works, and each step moves back towards the published set, so every chosen one works too.
 */
export function selectPublishable(decisions: Decisions, context: PublishContext): Selection {
  const changes = changesOffered(decisions, context.published);
  if (changes.size === 0) return { artifacts: context.published, holds: new Map(), retests: [] };
  const { chosen, changed, holds } = applyRules(new Candidate(decisions, context, changes));
  const artifacts = withChanges(
    context.published,
    new Map([...changed].map((name) => [name, chosen.get(name)])),
  );
  if (![...holds.values()].some(({ temporary }) => temporary)) return { artifacts, holds, retests: [] };
  // Retests are for the set that will go out if all that is under way passes, not for the part that could go out now.
  const { retests } = applyRules(new Candidate(decisions, context, changes, { isOptimistic: true }));
  return { artifacts, holds, retests };
}

/**
 * After any hold, the rules start again from the first. A hold can bring back an old provider, so a later rule must not
 * judge before the earlier ones are content.
 */
function applyRules(candidate: Candidate): Candidate {
  const holdsSomething = (rule: (candidate: Candidate) => void) => {
    const before = candidate.changed.size;
    rule(candidate);
    return candidate.changed.size < before;
  };
  while (candidate.changed.size > 0 && RULES.some(holdsSomething));
  return candidate;
}

/** The changes to the index that the decisions ask for. */
function changesOffered(decisions: Decisions, published: ArtifactSet): Changes {
  const changes = new Map<string, Artifact | undefined>();
  let kept = 0;
  decisions.forEach((decision, name) => {
    const old = published.get(name);
    if (old) kept++;
    if (decision.kind === "built" && decision.artifact.build !== old?.build)
      changes.set(name, decision.artifact);
  });
  if (kept < published.size)
    for (const name of published.keys()) if (!decisions.has(name)) changes.set(name, undefined);
  return changes;
}
