import { RANK } from "../../lib/version/order.ts";
import { isNumeric, type Step, stepsOf, USUAL_EARLY_WORDS } from "../../lib/version/steps.ts";
import type { Constraint } from "../../recipe/constraints.ts";
import type { FullVersion } from "../relations.ts";

/** apk's revision is one number, which has to hold the release and the rebuild. */
const REBUILDS_PER_RELEASE = 10_000n;
/** The most digits that apk 2 accepts in one number. */
const MOST_DIGITS = 17;
/** Written before glued letters (the `a` of 1.0a), so that they sort after every number. */
const ABOVE_NUMBERS = 99_999_999;
const HIGHEST_NUMBER = "9".repeat(MOST_DIGITS);

/**
 * The value of a package's `pkgver`. apk has no epoch, so one is written as a second number, after a first that no
 * version without an epoch exceeds.
 */
export function fullApkVersion({ epoch, version, release }: FullVersion, skips = 0): string {
  return (epoch ? `${HIGHEST_NUMBER}.${epoch}.` : "") + apkVersion(version, release, skips);
}

/** The same version with a revision that is higher by `steps`. */
export function raised(version: string, steps: bigint): string {
  return version.replace(/\d+$/, (revision) => String(BigInt(revision) + steps));
}

/** The relations that together allow the same versions as the constraint, whatever their releases. */
export function apkRelations(constraint: Constraint): string[] {
  const first = fullApkVersion({ ...constraint, release: "0" });
  const last = raised(first, BigInt(HIGHEST_NUMBER));
  return {
    "<": [`<${first}`],
    "<=": [`<=${last}`],
    "=": [`>=${first}`, `<=${last}`],
    ">=": [`>=${first}`],
    ">": [`>${last}`],
  }[constraint.operator];
}

/**
 * Translates a version so that apk sorts it as `compareVersions` sorts the original. An apk version is
 * numbers, then at most one letter, then suffixes, which sort as `_alpha`, `_beta`, `_pre`, `_rc`, no suffix,
 * `_cvs`, `_svn`, `_git`, `_p`. A suffix without a number sorts after the same suffix with any number if one
 * of the last four follows it, and before it if one of the first four does.
 */
export function apkVersion(version: string, release: string, skips = 0): string {
  const steps = stepsOf(version);
  const firstWord = steps.findIndex((step) => !isNumeric(step));
  const numbers = steps.splice(0, firstWord < 0 ? steps.length : firstWord);
  const [base = "0", rebuild = "0"] = release.split(".");
  const revision = BigInt(base) * REBUILDS_PER_RELEASE + BigInt(rebuild) + BigInt(skips);
  return `${numbers.map(dotted).join("")}${words(steps, numbers.length === 0)}-r${revision}`;
}

function dotted({ text }: Step, index: number): string {
  if (index === 0) return digits(text);
  return `${Number(text) >= ABOVE_NUMBERS - 1 ? `.${ABOVE_NUMBERS - 1}` : ""}.${digits(text)}`;
}

/** Encodes the part of a version from its first word on. `isStart` means that no number comes before it. */
function words(steps: Step[], isStart: boolean): string {
  const [first, ...rest] = steps;
  if (!first) return "";
  if (first.rank === RANK.earlyWord) return (isStart ? "0_alpha_alpha0" : "") + suffixes(steps);
  if (first.rank === RANK.gluedLetters)
    return `.${ABOVE_NUMBERS}${first.text.charAt(0)}${glued(first.text.slice(1))}${suffixes(rest)}`;
  // A patch-level word must sort between 0 and 1. apk puts 01 there, except as the first number of a version.
  return (isStart ? `0.${ABOVE_NUMBERS}.0` : ".01") + numbered(first.text === "p" ? "_p" : "_svn", rest);
}

function suffixes([step, ...rest]: Step[]): string {
  if (!step) return "";
  const { rank, text } = step;
  if (rank === RANK.lateWord) return numbered(text === "p" ? "_git" : "_svn", rest);
  if (rank === RANK.gluedLetters) return glued(text) + suffixes(rest);
  if (rank !== RANK.earlyWord) return (rank === RANK.zero ? "_cvs0" : `_p${digits(text)}`) + suffixes(rest);

  const zeros = `_rc_p${placeOf("z") + 1}`.repeat(step.foldedZeros);
  const usual = USUAL_EARLY_WORDS[text];
  if (usual) return zeros + numbered(`_${usual}`, rest);
  const below = Object.values(USUAL_EARLY_WORDS).findLast((word) => word < text);
  return `${zeros}_${below}_p${placeOf(text)}${suffixes(rest)}`;
}

/** The suffix with the number that follows it, and the rest. */
function numbered(suffix: string, following: Step[]): string {
  const [next, ...rest] = following;
  if (next?.rank !== RANK.number) return `${suffix}0${suffixes(following)}`;
  return suffix + digits(next.text) + suffixes(rest);
}

function glued(letters: string): string {
  return Array.from(letters, (letter) => `_p_p${placeOf(letter)}`).join("");
}

function placeOf(letter: string): number {
  return letter.charCodeAt(0) - "a".charCodeAt(0) + 1;
}

function digits(text: string): string {
  return text.length > MOST_DIGITS ? HIGHEST_NUMBER : text || "0";
}
