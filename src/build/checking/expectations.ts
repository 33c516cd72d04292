import { count, listInWords } from "../../lib/system/words.ts";
import { fullName } from "../../tap/aggregate.ts";
import { stableName, TestIdentifier } from "../../tap/compare.ts";
import { isMesonSuite, isSameMesonTest, mesonProgramOf, SUBTEST_SEPARATOR } from "../../tap/meson-names.ts";
import { excused, type Point } from "../../tap/results.ts";
import { briefly } from "../cause.ts";

/** Applies a recipe's `expected-failures` to the test results of one attempt. */
export class Expectations {
  /** How many top-level tests failed as expected. */
  failed = 0;
  readonly #names: ReadonlySet<string>;
  readonly #unmatched: Set<string>;
  readonly #reportsUnmatched: boolean;
  readonly #passed = new Set<string>();
  /** The entries that name a whole program, one of whose tests has failed. */
  readonly #stillNeeded = new Set<string>();
  readonly #identifier = new TestIdentifier();

  /** If the caller keeps the set of `unmatched` names, those that match are taken out of it, and it reports the rest. */
  constructor(names: string[], unmatched?: Set<string>) {
    this.#names = new Set(names);
    this.#unmatched = unmatched ?? new Set(names);
    this.#reportsUnmatched = unmatched === undefined;
  }

  apply(suite: string, point: Point): Point {
    if (this.#names.size === 0) return point;
    const judged = this.#judgeByProgram(suite, this.#judge(suite, [], point));
    if (point.status === "fail" && judged.status !== "fail") this.failed++;
    return judged;
  }

  /** Clauses for the build's reason. Call this after every test has been through `apply`. */
  remarks(): string[] {
    const passed = new Set([...this.#passed].filter((name) => !this.#stillNeeded.has(name)));
    return [
      ...(this.failed > 0 ? [`${count(this.failed, "test")} failed as expected`] : []),
      ...listed(passed, "now passes", "now pass"),
      ...(this.#reportsUnmatched ? unmatchedRemarks(this.#unmatched) : []),
    ];
  }

  /** The entries for a test of Meson's, in the spelling of any version of Meson. */
  #mesonEntries(suite: string, name: string): string[] {
    if (!isMesonSuite(suite)) return [];
    const withoutSuite = (entry: string): string =>
      entry.startsWith(`${suite}: `) ? entry.slice(suite.length + 2) : entry;
    return [...this.#names].filter((entry) => isSameMesonTest(withoutSuite(entry), name));
  }

  /** An entry that names one of Meson's test programs excuses each of its tests. */
  #judgeByProgram(suite: string, point: Point): Point {
    const named = this.#mesonEntries(suite, mesonProgramOf(point.name) ?? point.name);
    for (const name of named) {
      this.#unmatched.delete(name);
      if (point.status === "pass") this.#passed.add(name);
      else if (point.status !== "skip" && !point.todoPassed) this.#stillNeeded.add(name);
    }
    return named.length > 0 && fails(point) ? expectedFailure(point) : point;
  }

  #judge(suite: string, parents: string[], point: Point): Point {
    const { displayName } = this.#identifier.identify({
      suite: JSON.stringify([suite, parents]),
      name: point.name,
    });
    const program = isMesonSuite(suite) ? mesonProgramOf(point.name) : undefined;
    const ownName =
      program === undefined ? [] : [point.name.slice(program.length + SUBTEST_SEPARATOR.length)];
    const names = [point.name, stableName(point.name), displayName, ...ownName].flatMap((name) => [
      name,
      [...parents, name].join(SUBTEST_SEPARATOR),
    ]);
    const named = [
      ...names.flatMap((name) => [name, fullName({ suite, name })]).filter((name) => this.#names.has(name)),
      ...[...new Set(names)].flatMap((name) => this.#mesonEntries(suite, name)),
    ];
    for (const name of named) this.#unmatched.delete(name);
    const subtests = point.subtests?.map((subtest) => this.#judge(suite, [...parents, displayName], subtest));
    const judged = subtests ? { ...point, subtests } : point;

    if (point.status === "pass" && named.length > 0) {
      for (const name of named) this.#passed.add(name);
      const diagnostics = "passes now: take it out of expected-failures";
      return { ...judged, status: "todo", todoPassed: true, diagnostics };
    }
    const failsBySubtestsOnly = point.subtests?.some(fails) && !subtests?.some(fails);
    if (!fails(point) || (named.length === 0 && !failsBySubtestsOnly)) return judged;
    return expectedFailure(judged);
  }
}

export function unmatchedRemarks(names: Set<string>): string[] {
  return listed(names, "matches no test", "match no test");
}

function listed(names: Set<string>, one: string, many: string): string[] {
  const subject = count(names.size, `expected failure ${one}`, `expected failures ${many}`);
  return names.size === 0 ? [] : [`${subject} (${listInWords([...names].map(briefly))})`];
}

function expectedFailure(point: Point): Point {
  return { ...excused(point), diagnostics: `expected failure\n${point.diagnostics ?? ""}`.trimEnd() };
}

function fails(point: Point): boolean {
  return point.status === "fail";
}
