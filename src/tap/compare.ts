import type { TestResult, TestStatus } from "./results.ts";

export const CHANGES = ["new-failure", "still-failing", "fixed", "added", "disappeared", "none"] as const;
export type Change = (typeof CHANGES)[number];

export interface TestIdentity {
  /** The same for the same test in another run. */
  key: string;
  /** Unique in its suite unless names mimic it: "parses", "parses (2)", "unnamed test 1". */
  displayName: string;
}

// What differs from run to run: the time that `bats --timing` appends, and Perl's `HASH(0x55d0c8)`.
const VOLATILE = / in \d+ms$|(?<=[A-Z])\(0x[\da-f]+\)/g;

/**
 * Tells tests apart by suite, name, and how often that name has come before; never by number.
 * One identifier takes one run's results, in order, and remembers each distinct name.
 */
export class TestIdentifier {
  readonly #seen = new Map<string, number>();

  identify({ suite, name }: Pick<TestResult, "suite" | "name">): TestIdentity {
    const nameKey = JSON.stringify([suite, name.replace(VOLATILE, "")]);
    const occurrence = (this.#seen.get(nameKey) ?? 0) + 1;
    this.#seen.set(nameKey, occurrence);
    const numbered = occurrence === 1 ? name : `${name} (${occurrence})`;
    return { key: nameKey + occurrence, displayName: name === "" ? `unnamed test ${occurrence}` : numbered };
  }
}

/** `undefined` is a test that is absent. A failure that is now skipped or TODO has not been fixed. */
export function changeOf(before: TestStatus | undefined, now: TestStatus | undefined): Change {
  if (now === "fail") return before === "fail" ? "still-failing" : "new-failure";
  if (now === undefined) return before === undefined ? "none" : "disappeared";
  if (before === undefined) return "added";
  return before === "fail" && now === "pass" ? "fixed" : "none";
}
