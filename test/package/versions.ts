import fc from "fast-check";
import { compareVersions } from "../../src/lib/version/order.ts";

const NUMBERS = [
  "0",
  "0",
  "0",
  "00",
  "1",
  "1",
  "2",
  "01",
  "10",
  "20240229",
  "99999998",
  "99999999",
  "20240229120000",
];
const WORDS = "a b e p q r z za zb alpha beta pre RC rc dev git svn pl post patch errata".split(" ");
const piece = fc.tuple(
  fc.constantFrom(".", ".", ".", "", "", "-", "_", "+", "~"),
  fc.oneof({ weight: 2, arbitrary: fc.constantFrom(...NUMBERS) }, fc.constantFrom(...WORDS)),
);
const tail = fc.array(piece, { maxLength: 3 }).map((pieces) => pieces.flat().join(""));
const stem = fc.tuple(fc.constantFrom("0", "1", "1.0", "1.2.3", "1.2.3.0", "1.0rc", "v", "p", "rc1"), tail);

/** Versions that share a stem, since order is hardest to keep between near ones. */
export const families = fc
  .tuple(stem, fc.array(tail, { minLength: 12, maxLength: 12 }))
  .map(([start, tails]) => ["", ...tails].map((end) => start.join("") + end))
  .map((versions) => versions.filter((version) => !/\d{18}/.test(version)));

/** Each version with the next in our order, and that order. If another order agrees on these, it does on all. */
export function neighbours(versions) {
  const sorted = [...new Set(versions)].sort(compareVersions);
  return sorted
    .slice(1)
    .map((later, at) => [sorted[at], compareVersions(sorted[at], later) === 0 ? "=" : "<", later]);
}
