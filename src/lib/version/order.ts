type Order = -1 | 0 | 1;

/**
 * The kinds of part in a version, in ascending order. An early word marks a pre-release (`rc` in 1.0rc1), a
 * late word a patch level (`patch` in 1.0patch1), and glued letters directly follow a number (`a` in 1.0a).
 */
export const RANK = { earlyWord: 0, zero: 1, lateWord: 2, number: 3, gluedLetters: 4 } as const;

export interface Part {
  rank: number;
  /**
   * Orders parts of the same rank: a number's digits without leading zeros, a word's first letter, or all the
   * glued letters.
   */
  text: string;
}

const ZERO: Part = { rank: RANK.zero, text: "" };
const EARLY_WORD = /^(alpha$|beta$|rc$|pre)/;
const LATE_WORD = /^(p$|pl$|errata$|post|patch)/;

/** Orders upstream versions: 1.0rc1 < 1.0 = 1.0.0 < 1.0patch1 < 1.0.1 < 1.0a < 1.1. */
export function compareVersions(a: string, b: string): Order {
  const [left, right] = [partsOf(a), partsOf(b)];
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const order = compareParts(left[index] ?? ZERO, right[index] ?? ZERO);
    if (order !== 0) return order;
  }
  return 0;
}

function compareParts(a: Part, b: Part): Order {
  if (a.rank !== b.rank) return compare(a.rank, b.rank);
  const byLength = a.rank === RANK.number ? compare(a.text.length, b.text.length) : 0;
  return byLength || compare(a.text, b.text);
}

function compare<T extends string | number>(a: T, b: T): Order {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

export function partsOf(version: string): Part[] {
  return Array.from(version.matchAll(/\d+|[A-Za-z]+/g), ({ 0: run, index }) => {
    if (isDigit(run.charAt(0))) {
      const text = run.replace(/^0+/, "");
      return text === "" ? ZERO : { rank: RANK.number, text };
    }
    const next = version.charAt(index + run.length);
    return wordPart(run.toLowerCase(), isDigit(version.charAt(index - 1)) && !isDigit(next), next === "");
  });
}

function wordPart(word: string, isGlued: boolean, isLast: boolean): Part {
  // A final `p` directly after a number is a plain letter, as in OpenSSL's 1.1.1p, and does not mean "patch".
  const isLate = LATE_WORD.test(word) && !(word === "p" && isGlued && isLast);
  if (isLate) return { rank: RANK.lateWord, text: word.charAt(0) };
  if (isGlued && !EARLY_WORD.test(word)) return { rank: RANK.gluedLetters, text: word };
  return { rank: RANK.earlyWord, text: word.charAt(0) };
}

function isDigit(character: string): boolean {
  return character >= "0" && character <= "9";
}
