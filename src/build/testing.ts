/**
 * What a build's test results are worth, from the most to the least.
 * - `counted`: the tests were reported one by one.
 * - `exit-status`: a test command ran, and only its exit status is known.
 * - `none-found`: no test ran, although the recipe does not turn them off.
 * - `off`: the recipe turns tests off.
 */
export const TESTING = ["counted", "exit-status", "none-found", "off"] as const;
export type Testing = (typeof TESTING)[number];

export const TESTING_IN_WORDS: Readonly<Record<Testing, string>> = {
  counted: "tests counted",
  "exit-status": "exit status only",
  "none-found": "no tests found",
  off: "tests off",
};
