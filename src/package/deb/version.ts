import { RANK } from "../../lib/version/order.ts";
import { isNumeric, type Step, stepsOf, USUAL_EARLY_WORDS } from "../../lib/version/steps.ts";
import type { Constraint, Versioned } from "../../recipe/constraints.ts";
import type { FullVersion } from "../relations.ts";

/** A revision that dpkg sorts after every release, since those start with a digit. */
const LAST_RELEASE = "last";

/** The value of a package's `Version`. */
export function fullDebVersion(item: FullVersion): string {
  return `${withEpoch(item)}-${item.release}`;
}

export function withEpoch({ epoch, version }: Versioned): string {
  return (epoch ? `${epoch}:` : "") + debVersion(version);
}

/** The relations that together allow the same versions as the constraint, whatever their releases. */
export function debRelations(constraint: Constraint): string[] {
  const first = withEpoch(constraint);
  const last = `${first}-${LAST_RELEASE}`;
  return {
    "<": [`<< ${first}`],
    "<=": [`<= ${last}`],
    "=": [`>= ${first}`, `<= ${last}`],
    ">=": [`>= ${first}`],
    ">": [`>> ${last}`],
  }[constraint.operator];
}

/**
 * Translates a version so that dpkg sorts it as `compareVersions` sorts the original. It relies on dpkg's
 * order: `~`, the end of the string, letters, `+`, `.`.
 */
export function debVersion(version: string): string {
  const steps = stepsOf(version);
  const text = steps.map((step, index) => {
    const before = steps[index - 1];
    return written(step, before && isNumeric(before) ? "." : "");
  });
  // dpkg requires a leading digit. `0~` sorts a version that starts with a pre-release word below all that
  // start with a number.
  return (steps[0]?.rank === RANK.earlyWord ? "0~" : "") + text.join("");
}

function written({ rank, text, foldedZeros }: Step, dot: string): string {
  if (rank === RANK.earlyWord) return `~${"+".repeat(foldedZeros)}${USUAL_EARLY_WORDS[text] ?? text}`;
  // `0.+` sorts a patch-level word above a 0 with anything after it, and below a 1.
  if (rank === RANK.lateWord) return `${dot}0.+${text}`;
  return dot + (text || "0");
}
