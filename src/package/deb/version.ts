import { RANK } from "../../lib/version/order.ts";
import { isNumeric, type Step, stepsOf, USUAL_EARLY_WORDS } from "../../lib/version/steps.ts";

/** A version that dpkg orders as we do the original. It rests on dpkg's order: `~`, the end, letters, `+`, `.`. */
export function debVersion(version: string): string {
  const steps = stepsOf(version);
  const text = steps.map((step, index) => {
    const before = steps[index - 1];
    return written(step, before && isNumeric(before) ? "." : "");
  });
  // A version must start with a digit, and one that starts with an early word is lower than any that does.
  return (steps[0]?.rank === RANK.earlyWord ? "0~" : "") + text.join("");
}

function written({ rank, text, foldedZeros }: Step, dot: string): string {
  if (rank === RANK.earlyWord) return `~${"+".repeat(foldedZeros)}${USUAL_EARLY_WORDS[text] ?? text}`;
  // Later than a zero with anything after it, and earlier than a one.
  if (rank === RANK.lateWord) return `${dot}0.+${text}`;
  return dot + (text || "0");
}
