import type { TestResult, TestStatus } from "./results.ts";

export const CHANGES = ["new-failure", "still-failing", "fixed", "added", "disappeared", "none"] as const;
export type Change = (typeof CHANGES)[number];

export interface TestIdentity {
  /** Identifies the test across runs. */
  key: string;
  /**
   * The name, numbered if it repeats: "parses", "parses (2)", "unnamed test 1". It is unique in its suite
   * unless a test is literally named like that.
   */
  displayName: string;
}

// Parts of a test's name that change between runs: the time that `bats --timing` appends, and Perl's
// `HASH(0x55d0c8)`.
const VOLATILE = / in \d+ms$|(?<=[A-Z])\(0x[\da-f]+\)/g;

export function stableName(name: string): string {
  return name.replace(VOLATILE, "");
}

export function displayName(name: string, occurrence: number): string {
  if (name === "") return `unnamed test ${occurrence}`;
  return occurrence === 1 ? name : `${name} (${occurrence})`;
}

/**
 * A zero count for each kind of change. The keys are in order of severity, worst first, which reports rely
 * on.
 */
export function noChanges(): Record<Change, number> {
  return { "new-failure": 0, "still-failing": 0, disappeared: 0, fixed: 0, added: 0, none: 0 };
}

/**
 * Tells tests apart by suite, name, and how often that name has come before; never by number.
 * One identifier takes one run's results, in order, and remembers each distinct name.
 */
export class TestIdentifier {
  readonly #seen = new Map<string, number>();

  identify({ suite, name }: Pick<TestResult, "suite" | "name">): TestIdentity {
    const nameKey = JSON.stringify([suite, stableName(name)]);
    const occurrence = (this.#seen.get(nameKey) ?? 0) + 1;
    this.#seen.set(nameKey, occurrence);
    return { key: nameKey + occurrence, displayName: displayName(name, occurrence) };
  }
}

/**
 * How a test changed between two runs; `undefined` means that the run lacks it. A failure that is now skipped
 * or TODO does not count as fixed.
 */
export function changeOf(before: TestStatus | undefined, now: TestStatus | undefined): Change {
  if (now === "fail") return before === "fail" ? "still-failing" : "new-failure";
  if (now === undefined) return before === undefined ? "none" : "disappeared";
  if (before === undefined) return "added";
  return before === "fail" && now === "pass" ? "fixed" : "none";
}
