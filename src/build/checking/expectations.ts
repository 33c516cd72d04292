import { count, listInWords } from "../../lib/system/words.ts";
import { fullName } from "../../tap/aggregate.ts";
import { stableName, TestIdentifier } from "../../tap/compare.ts";
import { excused, type Point } from "../../tap/results.ts";
import { briefly } from "../cause.ts";

/** Applies a recipe's `expected-failures` to the test results of one attempt. */
export class Expectations {
  /** How many top-level tests failed as expected. */
  failed = 0;
  readonly #names: ReadonlySet<string>;
  readonly #unmatched: Set<string>;
  readonly #passed = new Set<string>();
  readonly #identifier = new TestIdentifier();

  constructor(names: string[]) {
    this.#names = new Set(names);
    this.#unmatched = new Set(names);
  }

  apply(suite: string, point: Point): Point {
    if (this.#names.size === 0) return point;
    const judged = this.#judge(suite, [], point);
    if (point.status === "fail" && judged.status !== "fail") this.failed++;
    return judged;
  }

  /** Clauses for the build's reason. Call this after every test has been through `apply`. */
  remarks(): string[] {
    const listed = (names: Set<string>, one: string, many: string): string[] =>
      names.size === 0
        ? []
        : [
            `${count(names.size, `expected failure ${one}`, `expected failures ${many}`)} (${listInWords([...names].map(briefly))})`,
          ];
    return [
      ...(this.failed > 0 ? [`${count(this.failed, "test")} failed as expected`] : []),
      ...listed(this.#passed, "now passes", "now pass"),
      ...listed(this.#unmatched, "matches no test", "match no test"),
    ];
  }

  #judge(suite: string, parents: string[], point: Point): Point {
    const { displayName } = this.#identifier.identify({
      suite: JSON.stringify([suite, parents]),
      name: point.name,
    });
    const named = [point.name, stableName(point.name), displayName]
      .flatMap((name) => [name, [...parents, name].join(" > ")])
      .flatMap((name) => [name, fullName({ suite, name })])
      .filter((name) => this.#names.has(name));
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
    return { ...excused(judged), diagnostics: `expected failure\n${point.diagnostics ?? ""}`.trimEnd() };
  }
}

function fails(point: Point): boolean {
  return point.status === "fail";
}
