import { type Part, partsOf, RANK } from "./order.ts";

/** Versions are written with at least this many numbers, so that 1.2 and 1.2.0 become the same text. */
const HEAD_LENGTH = 3;

export interface Step extends Part {
  /** For an early word, how many zeros before it are not steps of their own. */
  foldedZeros: number;
}

export const USUAL_EARLY_WORDS: Readonly<Record<string, string>> = {
  a: "alpha",
  b: "beta",
  p: "pre",
  r: "rc",
};

/**
 * A version for systems that do not pad with zeros. There 1.2.3.0rc1 would be later than 1.2.3, merely for being
 * longer. So no zeros end a version, and those before an early word are folded into it, apart from the head's.
 */
export function stepsOf(version: string): Step[] {
  const parts = partsOf(version);
  const firstWord = parts.findIndex((part) => !isNumeric(part));
  const head = firstWord < 0 ? HEAD_LENGTH : Math.min(firstWord, HEAD_LENGTH);
  const zero = { rank: RANK.zero, text: "", foldedZeros: 0 };
  const steps = Array.from({ length: head }, (_, index): Step => ({ ...zero, ...parts[index] }));
  let zeros = 0;
  for (const part of parts.slice(head)) {
    if (part.rank === RANK.earlyWord) steps.push({ ...part, foldedZeros: zeros });
    else if (part.rank !== RANK.zero) steps.push(...Array(zeros).fill(zero), { ...part, foldedZeros: 0 });
    zeros = part.rank === RANK.zero ? zeros + 1 : 0;
  }
  return steps;
}

export function isNumeric({ rank }: Part): boolean {
  return rank === RANK.zero || rank === RANK.number;
}
