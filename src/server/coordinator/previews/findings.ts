import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import { listInWords } from "../../../lib/system/words.ts";
import type { Decision, Decisions } from "../../../plan/decide.ts";
import type { Hold } from "../../../plan/hold-back/candidate.ts";
import { massRemoval } from "../../../plan/mass-removal.ts";
import {
  declaredSupply,
  describeMissing,
  missingDependencies,
  type OwnNames,
} from "../../../plan/own-names.ts";
import type { RetestStatus } from "../../../plan/retests.ts";
import type { WantedGraph, WantedRecipe } from "../../../plan/wanted.ts";
import type { RepositoryParts } from "../parts.ts";
import type { Finding } from "./verdict.ts";

/** A preview on one architecture, once nothing is pending there. */
export interface PreviewResults {
  arch: string;
  before: WantedGraph;
  after: WantedGraph;
  changed: ReadonlySet<string>;
  /** The changed recipes that the merge takes from this architecture. */
  removed: string[];
  /** The changed recipes that the merge has, and their dependents. */
  affected: ReadonlySet<string>;
  alwaysRebuilt: ReadonlySet<string>;
  decisions: Decisions;
  retests: ReadonlyMap<string, RetestStatus>;
  /** The holds that the changed recipes would meet after the merge. */
  holds: Hold[];
  ownNames: OwnNames;
}

const supplyOf = memoizeWeakly(declaredSupply);

/** How each recipe fared. A dependent that had no need to be built or tested again is left out. */
export function findingsOf(parts: RepositoryParts, results: PreviewResults): Finding[] {
  const { affected, after, decisions, holds } = results;
  const findings = [...affected].flatMap((name) => {
    const [recipe, decision] = [after.get(name)?.recipe, decisions.get(name)];
    return (recipe && decision && findingOf(parts, results, recipe, decision)) ?? [];
  });
  return [...findings, ...removalsOf(parts, results)].map((finding) => {
    const hold = finding.state === "passed" && holds.find(({ recipe }) => recipe === finding.recipe);
    return hold ? { ...finding, state: "held-back", reason: hold.cause } : finding;
  });
}

function removalsOf(
  { status }: RepositoryParts,
  { arch, before, after, removed }: PreviewResults,
): Finding[] {
  const most = massRemoval(status.published(arch), before, after);
  const fate = most
    ? ({
        state: "held-back",
        reason: `removing most of the index (${listInWords(most, 3)}) needs the admin's approval`,
      } as const)
    : ({ state: "passed", reason: "" } as const);
  return removed.map((recipe) => ({
    recipe,
    version: "",
    arch,
    role: "removed",
    warnings: [],
    jobs: [],
    ...fate,
  }));
}

function findingOf(
  parts: RepositoryParts,
  results: PreviewResults,
  recipe: WantedRecipe,
  decision: Decision,
): Finding | undefined {
  const { store, status } = parts;
  const { arch, changed, alwaysRebuilt, retests } = results;
  const { name, version } = recipe;
  const role = changed.has(name) ? "changed" : "dependent";
  const subject = { recipe: name, version, arch, role, warnings: [], jobs: [] } satisfies Partial<Finding>;
  if (decision.kind !== "built") {
    const reason = role === "dependent" && describeLoss(results, recipe);
    return { ...subject, ...(reason ? { state: "failed", reason } : failureOf(parts, subject, decision)) };
  }

  const { build } = decision.artifact;
  const isUntouched = role === "dependent" && build === status.published(arch).get(name)?.build;
  const retest = retests.get(name);
  const job =
    retest && retest.kind !== "needed" && retest.build !== undefined
      ? store.builds.get(retest.build)
      : undefined;
  if (!job && isUntouched && !alwaysRebuilt.has(name)) return undefined;
  const passed: Finding = {
    ...{ ...subject, state: "passed", reason: "" },
    warnings: (job?.state === "passed" ? job : store.builds.get(build))?.warnings ?? [],
    jobs: [...(isUntouched ? [] : [build]), ...(job ? [job.id] : [])],
  };
  if (!job || job.state === "passed") return passed;
  if (retest?.kind === "good") return { ...passed, state: "broken-before", reason: job.reason };
  const state = job.state === "error" || job.state === "cancelled" ? job.state : "failed";
  return { ...passed, state, reason: job.reason };
}

/** What the merge takes away from a dependent. Its decision may not say so, if it is blocked for another reason too. */
function describeLoss({ before, after, ownNames }: PreviewResults, recipe: WantedRecipe): string | undefined {
  // The bootstrap system is there to supply what the repository cannot.
  if (recipe.stage === "bootstrap") return undefined;
  const missingBefore = missingDependencies(recipe, supplyOf(before), ownNames);
  const lost = missingDependencies(recipe, supplyOf(after), ownNames).filter(
    (name) => !missingBefore.includes(name),
  );
  return lost.length > 0 ? describeMissing(lost, supplyOf(after), ownNames) : undefined;
}

function failureOf(
  { store, status }: RepositoryParts,
  { recipe, arch, role }: Pick<Finding, "recipe" | "arch" | "role">,
  decision: Decision,
): Pick<Finding, "state" | "reason" | "phase"> {
  const onBranch = role === "dependent" ? status.statusOf(recipe, arch)?.state : undefined;
  if (decision.kind === "blocked")
    return { state: "blocked", reason: `It needs ${decision.by}, which did not pass.` };
  // A dependent that lacks nothing on the branch has lost what it needs by this change.
  if (decision.kind === "unmet")
    return {
      state: role === "dependent" && onBranch !== "blocked" ? "failed" : "blocked",
      reason: decision.reason,
    };

  const failure = onBranch === "failed" ? "broken-before" : "failed";
  const build = decision.kind === "failed" ? store.builds.get(decision.build) : undefined;
  if (!build) return { state: failure, reason: decision.kind === "invalid" ? decision.reason : "" };
  return {
    state: build.state === "error" || build.state === "cancelled" ? build.state : failure,
    phase: build.phases.find((phase) => phase.state === "failed")?.name,
    reason: build.reason,
  };
}
