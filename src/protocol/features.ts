import { WAIVABLE_NAMES } from "../build/packaging/rules/registry.ts";
import { BLOCKS, RECIPE_KEYS } from "../recipe/keys.ts";
import { SECTION_KINDS } from "../recipe/read.ts";

/** What a job may ask of a worker beside the names in its recipe, each with its name in a sentence. */
const ABILITIES = {
  retest: "retests",
  base: "bases",
  strict: "strict",
  "root-tarball": "a root that is a tarball",
  constraints: "limits on a dependency's version",
  additions: "options that end in +",
  "no-sources": "recipes without sources",
  "patch-forms": "patches that are not named *.patch or *.diff",
};

/** The kinds of names that a recipe may have, each with what precedes such a name in a sentence. */
const NAME_KINDS = { key: "the key ", block: "@", section: "%", waive: "the check " };
type NameKind = keyof typeof NAME_KINDS;

/**
 * Something that a release of the worker may not know. A worker lists its features, and is given only jobs that need no
 * other: it would fail a sound recipe, or ignore what it does not know and pass a package that is wrong.
 */
export type Feature = keyof typeof ABILITIES | `${NameKind}:${string}`;

export const FEATURES = [
  ...(Object.keys(ABILITIES) as Feature[]),
  ...featuresOf({ key: RECIPE_KEYS, block: BLOCKS, section: SECTION_KINDS, waive: WAIVABLE_NAMES }),
];

/** Workers of the first release list no features. */
export const FIRST_FEATURES = featuresOf({
  key: `name version release url license conflicts provides sources source sha256 description summary
    maintainer packager options dirname dependencies build-dependencies prefix architectures timeout strip check
    waive check-retries expected-failures watch watch-prefix watch-include watch-exclude watch-ignore
    watch-prereleases`.split(/\s+/),
  block: "pre-configure configure pre-build build check pre-install install post-install watch".split(" "),
  section: ["split", "os"],
  waive: `installs-nothing outside-slot wrong-architecture damaged-elf missing-soname build-rpath setuid
    world-writable special-file dangling-link escaping-link file-conflict empty-split`.split(/\s+/),
});

export function featuresOf(names: Record<NameKind, readonly string[]>): Feature[] {
  return Object.entries(names).flatMap(([kind, some]) => some.map((name) => `${kind}:${name}` as Feature));
}

export function featureInWords(feature: Feature): string {
  const words: Record<string, string> = { ...ABILITIES, ...NAME_KINDS };
  const [kind = "", name = ""] = feature.split(":");
  return words[kind] + name;
}
