import { printable, shorten } from "../lib/system/printable.ts";
import { count, listInWords } from "../lib/system/words.ts";
import { hasTests, noTests, type Point, type SuiteEnd, type TestCounts, type TestResult } from "./results.ts";
import type { Suite } from "./suite.ts";

/** The most failures and changes that a summary lists. Its counts still include all of them. */
export const MOST_LISTED = 1000;

export interface SuiteSummary extends TestCounts, SuiteEnd {
  name: string;
  ok: boolean;
}

export interface Summary extends TestCounts {
  ok: boolean;
  bailout: boolean;
  suites: SuiteSummary[];
  /** The first MOST_LISTED failures. An unnamed test is named by its position, as in "test 3". */
  failures: TestResult[];
}

/** Receives results as they are read, so that they need not all be held in memory. */
export interface Listener {
  startSuite?(name: string): void | Promise<void>;
  addPoints?(suite: string, points: Point[]): void | Promise<void>;
  endSuite?(suite: SuiteSummary): void | Promise<void>;
}

export type Suites = Iterable<Suite> | AsyncIterable<Suite>;

/** Reads each suite once, in order. It is `ok` if there is a suite and none fails. */
export async function aggregate(suites: Suites, ...listeners: Listener[]): Promise<Summary> {
  const summary: Summary = { ok: false, ...noTests(), bailout: false, suites: [], failures: [] };
  for await (const suite of suites) {
    const read = await readSuite(suite, summary.failures, listeners);
    summary.suites.push(read);
    summary.bailout ||= read.bailout === true;
    for (const status of ["pass", "fail", "skip", "todo"] as const) summary[status] += read[status];
  }
  summary.ok = summary.suites.length > 0 && summary.suites.every((suite) => suite.ok);
  return summary;
}

async function readSuite(suite: Suite, failures: TestResult[], listeners: Listener[]): Promise<SuiteSummary> {
  const counts = noTests();
  let place = 0;
  for (const listener of listeners) await listener.startSuite?.(suite.name);
  const end = await suite.read(async (points) => {
    for (const point of points) {
      counts[point.status]++;
      place++;
      if (point.status !== "fail" || failures.length >= MOST_LISTED) continue;
      // A copy, since a slice of a string keeps the whole chunk that it came from alive.
      const { subtests: _, ...failure } = point;
      failures.push(structuredClone({ suite: suite.name, ...failure, name: point.name || `test ${place}` }));
    }
    for (const listener of listeners) await listener.addPoints?.(suite.name, points);
  });
  const summary = { name: suite.name, ok: counts.fail === 0 && end.problem === undefined, ...counts, ...end };
  for (const listener of listeners) await listener.endSuite?.(summary);
  return summary;
}

export const SYNTHETIC_TEST_NAME = "(the test program)";

/**
 * A synthetic failing test for a suite that failed although none of its tests did, as with a wrong plan or a
 * bail-out.
 */
export function syntheticFailureFor(suite: SuiteSummary): Point | undefined {
  if (suite.ok || suite.fail > 0) return undefined;
  return { name: SYNTHETIC_TEST_NAME, status: "fail", diagnostics: `${suite.name} ${suite.problem}` };
}

export function fullName({ suite, name }: { suite: string; name: string }): string {
  return suite === name ? name : `${suite}: ${name}`;
}

/** "3 passed, 1 failed, 2 skipped" */
export function countsInWords({ pass, fail, skip, todo }: TestCounts): string {
  const others = [fail && `${fail} failed`, skip && `${skip} skipped`, todo && `${todo} to do`];
  return [`${pass} passed`, ...others.filter(Boolean)].join(", ");
}

/** The first failing tests and broken suites, as clauses for one sentence. */
export function failuresInWords({ fail, failures, suites }: Summary): string[] {
  const brief = (text: string): string => printable(shorten(text, 200));
  const names = failures.slice(0, 3).map((failure) => brief(fullName(failure)));
  if (fail > names.length) names.push(`${fail - names.length} more`);
  const broken = suites.filter((suite) => suite.problem !== undefined);
  const clauses = broken.slice(0, 2).map((suite) => brief(`${suite.name} ${suite.problem}`));
  if (broken.length > 2) clauses.push(`${count(broken.length - 2, "more test program")} broke`);
  return fail > 0 ? [`${count(fail, "test")} failed (${listInWords(names)})`, ...clauses] : clauses;
}

/**
 * A fault, if no test ran at all and a suite printed `1..0` without a reason. A runner that found no tests
 * prints the same, so that must not pass.
 */
export function unexplainedSkip(summary: Summary): string[] {
  const silent = hasTests(summary) ? undefined : summary.suites.find(({ skipped }) => skipped === "");
  if (!silent) return [];
  const name = printable(shorten(silent.name, 200));
  return [`${name} ran no tests and gave no reason: if that is meant, print "1..0 # SKIP" and the reason`];
}
