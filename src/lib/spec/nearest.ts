import { distance } from "fastest-levenshtein";

/** The name that `word` is most likely a typo for, if any is close. */
export function nearest(word: string, names: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Math.min(2, Math.floor(word.length / 4)) + 1;
  for (const name of names) {
    if (Math.abs(name.length - word.length) >= least) continue;
    const edits = isSwap(word, name) ? 1 : distance(word, name);
    if (edits < least) [best, least] = [name, edits];
  }
  return best;
}

/**
 * The advice that ends an error about an unknown name: "did you mean X?", or `otherwise` if no name is close.
 */
export function suggest(word: string, names: Iterable<string>, otherwise: string): string {
  const name = nearest(word, names);
  return name === undefined ? otherwise : `did you mean ${name}?`;
}

/**
 * Whether `word` is `name` with two neighbouring letters swapped: one typo, though its edit distance is two.
 */
function isSwap(word: string, name: string): boolean {
  let index = 0;
  while (index < word.length && word[index] === name[index]) index++;
  return name === word.slice(0, index) + word.charAt(index + 1) + word.charAt(index) + word.slice(index + 2);
}
