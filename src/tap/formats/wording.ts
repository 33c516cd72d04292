import { count } from "../../lib/system/words.ts";
import { countsInWords, fullName, type SuiteSummary } from "../aggregate.ts";
import type { Changes } from "../baseline.ts";
import type { Report } from "./format.ts";

// Wording shared by the human-readable formats. The text is unescaped: each format escapes it in its own way.

export function verdictOf(report: Report): string {
  return `${report.ok ? "PASSED" : "FAILED"}: ${countsInWords(report)} in ${count(report.suites.length, "suite")}`;
}

/** Broken suites, then failing tests. */
export function failuresOf({ suites, failures, fail }: Report): { title: string; detail?: string }[] {
  const unlisted = fail - failures.length;
  return [
    ...suites.flatMap(({ name, problem }) => (problem === undefined ? [] : { title: `${name} ${problem}` })),
    ...failures.map((failure) => ({ title: fullName(failure), detail: failure.diagnostics })),
    ...(unlisted > 0 ? [{ title: `and ${count(unlisted, "more test")}` }] : []),
  ];
}

export function stateOf(suite: SuiteSummary): "failed" | "skipped" | "passed" {
  if (!suite.ok) return "failed";
  return suite.skipped === undefined ? "passed" : "skipped";
}

export function outcomeOf(suite: SuiteSummary): string {
  return suite.skipped === undefined ? countsInWords(suite) : suite.skipped || "no tests";
}

export function failedFirst(suites: SuiteSummary[]): SuiteSummary[] {
  return suites.toSorted((a, b) => Number(a.ok) - Number(b.ok));
}

export function changesOf({ counts, tests }: Changes): string[] {
  const lines = Object.entries(counts).flatMap(([kind, amount]) => {
    if (kind === "none") return [];
    const names = tests.filter(({ change }) => change === kind).map(fullName);
    if (amount > names.length) names.push(`and ${amount - names.length} more`);
    return names.map((name) => `${kind.replace("-", " ")}: ${name}`);
  });
  return lines.length > 0 ? lines : ["no test changed"];
}
