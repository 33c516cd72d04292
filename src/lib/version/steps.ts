import { type Part, partsOf, RANK } from "./order.ts";

/** Versions are written with at least this many numbers, so that 1.2 and 1.2.0 become the same text. */
const HEAD_LENGTH = 3;

export interface Step extends Part {
  /**
   * For a pre-release word such as `rc`: how many zero parts directly before it were dropped from the list.
   */
  foldedZeros: number;
}

export const USUAL_EARLY_WORDS: Readonly<Record<string, string>> = {
  a: "alpha",
  b: "beta",
  p: "pre",
  r: "rc",
};

/**
 * Normalises a version for dpkg and apk, which do not pad the shorter of two versions with zeros as we do.
 * They would sort 1.2.3.0rc1 after 1.2.3 just because it is longer. So, after the first HEAD_LENGTH numbers,
 * trailing zeros are dropped, and zeros before a pre-release word are counted in its `foldedZeros`.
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
