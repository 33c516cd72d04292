import type { Warning } from "../../../build/warnings.ts";
import { count, listInWords } from "../../../lib/system/words.ts";
import type { RunStatus } from "../../store/runs.ts";
import { warningsClause } from "../runs/warnings.ts";

/** How one recipe fared on one architecture. */
export interface Finding {
  recipe: string;
  version: string;
  arch: string;
  /** What the run's commit does to the recipe. A `dependent` only depends on one that it changes or removes. */
  role: "changed" | "removed" | "dependent";
  /**
   * `broken-before` is a dependent that fails on the branch too. `held-back` is a change that would not reach the index
   * after the merge, and its `reason` is a clause.
   */
  state: "passed" | "failed" | "error" | "cancelled" | "blocked" | "broken-before" | "held-back";
  /** The phase that failed. */
  phase?: string | undefined;
  reason: string;
  warnings: Warning[];
  /** The passed builds and the retests that this rests on. */
  jobs: number[];
}

const WHAT_BROKE: Readonly<Record<string, string>> = {
  fetch: "The download of",
  unpack: "Unpacking",
  patch: "A patch of",
  check: "A test of",
};

/** The verdict of a preview. It fails for what its commit broke, not for what already fails on the branch. */
export function judgeFindings(findings: Finding[]): RunStatus {
  const withRole = (role: Finding["role"]) => findings.filter((finding) => finding.role === role);
  const [own, removed, dependents] = [withRole("changed"), withRole("removed"), withRole("dependent")];
  const withState = (some: Finding[], ...states: Finding["state"][]) =>
    some.filter(({ state }) => states.includes(state));

  const [broken] = withState(own, "failed");
  if (broken) {
    const where = architecturesOf(withState(own, "failed").filter(({ recipe }) => recipe === broken.recipe));
    const what = `${WHAT_BROKE[broken.phase ?? ""] ?? "The build of"} ${titlesOf([broken])}`;
    const how = broken.phase === "patch" ? "no longer applies" : "fails";
    return { state: "failed", reason: `${what} ${how} on ${where}: ${broken.reason}` };
  }
  const brokenDependents = withState(dependents, "failed");
  if (brokenDependents[0]) {
    const names = namesOf(brokenDependents);
    const culprits = [
      ...titlesIn(own),
      ...(removed.length > 0 ? [`removing ${listInWords(namesOf(removed))}`] : []),
    ];
    const subject = listInWords(culprits).replace(/^removing /, "Removing ");
    const lead = `${subject} ${culprits.length === 1 ? "breaks" : "break"} the ${names.length === 1 ? "dependent" : "dependents"}`;
    return { state: "failed", reason: `${lead} ${listInWords(names)}. ${inDetail(brokenDependents[0])}` };
  }
  const [cancelled] = withState(findings, "cancelled");
  if (cancelled) return { state: "cancelled", reason: inDetail(cancelled) };
  const [unjudged] = [...withState(findings, "error"), ...withState(own, "blocked")];
  if (unjudged) return { state: "failed", reason: `There is no verdict. ${inDetail(unjudged)}` };
  const [held] = withState(findings, "held-back");
  if (held) {
    const fate = held.role === "removed" ? "stay in the index" : "be held back";
    return {
      state: "failed",
      reason: `After the merge, ${titlesOf([held])} would ${fate} on ${held.arch}: ${held.reason}.`,
    };
  }
  return { state: "passed", reason: own.length === 0 ? "Nothing to build." : describePass(own, dependents) };
}

function describePass(own: Finding[], dependents: Finding[]): string {
  const untested = namesOf(dependents.filter(({ state }) => state !== "passed"));
  const passing = namesOf(dependents).length - untested.length;
  const builds = `${titlesOf(own)} ${namesOf(own).length === 1 ? "builds" : "build"} on ${architecturesOf(own)}`;
  const stillPass =
    passing > 0 ? `; ${count(passing, "dependent still passes", "dependents still pass")}` : "";
  const note =
    untested.length > 0 ? ` Broken or blocked without this change too: ${listInWords(untested)}.` : "";
  return `${builds}${warningsClause([...own, ...dependents])}${stillPass}.${note}`;
}

function inDetail({ recipe, arch, reason }: Finding): string {
  return `${recipe} on ${arch}: ${reason}`;
}

function namesOf(findings: Finding[]): string[] {
  return [...new Set(findings.map(({ recipe }) => recipe))];
}

function titlesOf(findings: Finding[]): string {
  return listInWords(titlesIn(findings));
}

function titlesIn(findings: Finding[]): string[] {
  return [...new Set(findings.map(({ recipe, version }) => `${recipe} ${version}`.trim()))];
}

function architecturesOf(findings: Finding[]): string {
  return listInWords([...new Set(findings.map(({ arch }) => arch))]);
}
