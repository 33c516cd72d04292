import { BLOCKS, RECIPE_KEYS } from "../recipe/keys.ts";

/** What a job may ask of a worker beside the keys and blocks of its recipe, each with its name in a sentence. */
const ABILITIES = {
  retest: "retests",
  base: "bases",
  strict: "strict",
  "root-tarball": "a root that is a tarball",
  constraints: "limits on a dependency's version",
  additions: "options that end in +",
};

/**
 * Something that a release of the worker may not know. A worker lists its features, and is given only jobs that need no
 * other: it would ignore what it does not know, and pass a package that is wrong.
 */
export type Feature = keyof typeof ABILITIES | `key:${string}` | `block:${string}`;

export const FEATURES = [...Object.keys(ABILITIES), ...featuresOf(RECIPE_KEYS, BLOCKS)] as Feature[];

/** Workers of the first release list no features. */
export const FIRST_FEATURES = featuresOf(
  `name version release url license conflicts provides sources source sha256 description summary
  maintainer packager options dirname dependencies build-dependencies prefix architectures timeout strip check
  waive check-retries expected-failures watch watch-prefix watch-include watch-exclude watch-ignore
  watch-prereleases`.split(/\s+/),
  "pre-configure configure pre-build build check pre-install install post-install watch".split(" "),
);

export function featuresOf(keys: string[], blocks: string[]): Feature[] {
  return [...keys.map((key) => `key:${key}` as const), ...blocks.map((name) => `block:${name}` as const)];
}

export function featureInWords(feature: Feature): string {
  const words: Record<string, string> = ABILITIES;
  return words[feature] ?? feature.replace("key:", "the key ").replace("block:", "@");
}
