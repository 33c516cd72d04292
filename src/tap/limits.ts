/** Lengths are in characters. docs/security.md states each. */
export const LIMITS = {
  // Past one of these a failure could go unseen, so the stream fails and is read no further.
  lineLength: 4_000_000,
  streamLength: 500_000_000,
  streamLines: 20_000_000,
  subtestDepth: 100,
  programsInConsole: 100_000,
  // Past one of these the text is cut, and the verdict stands.
  nameLength: 1_000,
  diagnosticsLength: 16_000,
  /** Of the names and diagnostics of all the subtests of one top-level test, with 100 more for each. */
  subtestsLength: 4_000_000,
} as const;

export function formatLimit(limit: number): string {
  return limit.toLocaleString("en-US");
}
