import { RANK } from "../../lib/version/order.ts";
import { isNumeric, type Step, stepsOf, USUAL_EARLY_WORDS } from "../../lib/version/steps.ts";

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
