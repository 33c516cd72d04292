import { partsOf, RANK } from "../../lib/version/order.ts";

export const PRERELEASE_WORDS =
  "alpha beta rc pre preview prerelease dev devel test snapshot nightly milestone canary".split(" ");
/** These words sort before the release like any other, but say that it is the release: `2.1.12-stable`. */
export const RELEASE_WORDS = ["stable", "final", "release", "ga", "lts"];

const KNOWN_WORD = new RegExp(
  String.raw`(?<![a-z])((${PRERELEASE_WORDS.join("|")})(?![a-z])|[abm]\d+(?![a-z\d]))`,
  "i",
);
const RELEASE_WORD = new RegExp(`(?<![a-z])(${RELEASE_WORDS.join("|")})(?![a-z])`, "gi");

/** Whether a word in it makes the version sort before the release that it leads with, as in `2.0-ea` and `2.0.CR1`. */
function hasEarlyWord(version: string): boolean {
  return partsOf(version.replaceAll(RELEASE_WORD, "")).some(({ rank }) => rank === RANK.earlyWord);
}

/**
 * Whether `version` is a pre-release that a recipe at `own` does not follow. If `own` has a word that is not known,
 * upstream may write its releases that way, as in `8u392`, so only the known words tell.
 */
export function isUnwantedPrerelease(version: string, own: string): boolean {
  if (KNOWN_WORD.test(own)) return false;
  return KNOWN_WORD.test(version) || (hasEarlyWord(version) && !hasEarlyWord(own));
}
