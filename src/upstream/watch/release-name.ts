import { withoutArchiveType } from "./name-pattern.ts";
import { RELEASE_WORDS } from "./prerelease.ts";

/** A tag, file or folder, read without knowing how its project names them. */
export interface ReleaseName {
  name: string;
  /** The text before the version. */
  prefix: string;
  /** `prefix` as `wordsIn` reduces it: what the name is a release of. */
  project: string;
  /** With dots between its numbers. */
  version: string;
  /** The text after the version as `wordsIn` reduces it, such as `win32` or `rc1`. */
  variant: string;
}

/** The words that say nothing of which project or which variant a name belongs to. */
const FILLER = new Set([
  ...RELEASE_WORDS,
  ..."v ver version rel releases tag tags src source sources orig dist".split(" "),
]);
const LONGEST_NAME = 200;

const DOTTED = /\d+(?:\.\d+)+/;
/** A number that is glued to a word is more often a part of the name, as in `lz4_1_9`. */
const APART = String.raw`(?<=(?:^|[^a-z\d])[vr]?)`;
const UNDOTTED = new RegExp(String.raw`${APART}\d+([_-])\d+(?:\1\d+)*`, "i");
const ONE_NUMBER = new RegExp(String.raw`${APART}\d+`, "i");
const PATCH_LEVEL = /^(?:[._-]?(?:p|pl|patch|post)\d+|z?[a-z](?![a-z\d]))?/i;

/** Reduces the text around a version to what tells projects and variants apart: `Foo_Release-v` becomes `foo`. */
export function wordsIn(text: string): string {
  const words =
    text
      .toLowerCase()
      .replaceAll("++", "pp")
      .match(/[a-z\d]+/g) ?? [];
  const kept = words.filter((word) => !FILLER.has(word)).join("");
  return kept === "r" ? "" : kept;
}

/** Undefined if the name holds no version. One number alone counts only if it is a date, or if `like` has no dots. */
export function readReleaseName(name: string, like: string): ReleaseName | undefined {
  if (name.length > LONGEST_NAME) return undefined;
  const text = withoutArchiveType(name);
  const lone = like.includes(".")
    ? /(?<!\d)20\d{6}(?!\d)/.exec(text)
    : (ONE_NUMBER.exec(text) ?? /\d+/.exec(text));
  const numbers = DOTTED.exec(text) ?? UNDOTTED.exec(text) ?? lone;
  if (!numbers) return undefined;
  const prefix = text.slice(0, numbers.index);
  const rest = text.slice(numbers.index + numbers[0].length);
  const [tail = ""] = (/\d-\d/.test(like) ? /^-\d+/.exec(rest) : null) ?? PATCH_LEVEL.exec(rest) ?? [];
  return {
    name,
    prefix,
    project: wordsIn(prefix),
    version: numbers[0].replaceAll(/[_-]/g, ".") + tail,
    variant: wordsIn(rest.slice(tail.length)),
  };
}
