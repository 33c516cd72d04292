/** Limits on TAP input, documented in docs/security.md. Lengths are in characters. */
export const LIMITS = {
  // A stream that exceeds one of these fails and is read no further, since the unread part could hold a
  // failure.
  lineLength: 4_000_000,
  streamLength: 500_000_000,
  streamLines: 20_000_000,
  subtestDepth: 100,
  programsInConsole: 100_000,
  // Text that exceeds one of these is truncated, which does not affect the verdict.
  nameLength: 1_000,
  diagnosticsLength: 16_000,
  /**
   * The total length of the names and diagnostics of one top-level test's subtests. Each subtest counts 100
   * extra.
   */
  subtestsLength: 4_000_000,
} as const;

export function formatLimit(limit: number): string {
  return limit.toLocaleString("en-US");
}
