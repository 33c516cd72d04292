import { linesOf } from "../reader/lines.ts";
import type { Point, TestStatus } from "../results.ts";
import { type OpenStream, type Suite, suiteOf } from "../suite.ts";
import { Diagnostics, fitName } from "../text.ts";
import { pointWithOutput } from "./point.ts";

// `go test -v` prints each package's output in one piece, and then a line with its verdict. Its -json says no more,
// and would make the log unreadable. A test may leave a line unfinished, so the marks are looked for anywhere in one.

const EVENT = /=== (RUN|CONT|NAME) +(\S+)$/;
const RESULT = /--- (PASS|FAIL|SKIP): (\S+) \(-?[\d.]+s\)$/;
const PACKAGE =
  /^(ok {2}|FAIL|\? {3})\t(\S+)(?:\t(?:[\d.]+s|\(cached\)|\[no test files\])| \[(\w+) failed\]$)/;
const CRASH = /^(panic: |fatal error: |signal: |SIG[A-Z]+: |exit status \d|qemu: |fork\/exec )/;
const STATUSES: Readonly<Record<string, TestStatus>> = { PASS: "pass", FAIL: "fail", SKIP: "skip" };

interface Test {
  name: string;
  status?: TestStatus | undefined;
  output: Diagnostics;
}

/** What one package's test program has printed. */
class PackageOutput {
  readonly #tests: Test[] = [];
  readonly #latest = new Map<string, Test>();
  #current: Test | undefined;
  /** The line with which the testing package ends a run that it finished. */
  #verdict: string | undefined;
  #crash: string | undefined;

  get hasTests(): boolean {
    return this.#tests.length > 0;
  }

  add(line: string): void {
    const end = line.slice(-2000);
    const [, event, started] = EVENT.exec(end) ?? [];
    const [, result = "", ended] = RESULT.exec(end) ?? [];
    const name = started ?? ended;
    if (name !== undefined) {
      const known = this.#latest.get(name);
      // With -count, a name is run again. Without -v, only failures are shown, and no starts.
      this.#current = known && !(event === "RUN" && known.status) ? known : this.#begin(name);
      if (ended) this.#current.status = STATUSES[result];
      this.#verdict = undefined;
    } else if (line === "PASS" || line === "FAIL") this.#verdict = line;
    else {
      if (CRASH.test(line)) this.#crash ??= fitName(line);
      this.#current?.output.add(line);
    }
  }

  toSuite(name: string, hasPassed: boolean): Suite {
    const points = this.#tests.map(
      (test): Point => pointWithOutput(test.name, test.status ?? "fail", test.output.toString()),
    );
    const failed = points.find(({ status }) => status === "fail");
    // The program itself says that all passed, so a failure was that of another program, which a test ran.
    if (hasPassed && failed && this.#verdict === "PASS") {
      const own = points.filter(({ status }) => status !== "fail");
      return suiteOf(name, own, { doubt: `${name} printed a failure of ${failed.name}` });
    }
    if (hasPassed) return suiteOf(name, points, this.hasTests ? {} : { skipped: "it ran no tests" });
    if (failed && this.#verdict === "FAIL") return suiteOf(name, points);
    const how = this.#verdict ? "failed outside its tests" : "ended early";
    return suiteOf(name, points, { problem: this.#crash ? `${how} (${this.#crash})` : how });
  }

  #begin(name: string): Test {
    const test = { name, output: new Diagnostics() };
    this.#tests.push(test);
    this.#latest.set(name, test);
    return test;
  }
}

/**
 * A suite for each package in the output of `go test -v`, and none for other output. Tests, subtests and examples are
 * one point each.
 */
export async function suitesFromGoTest(open: OpenStream): Promise<Suite[]> {
  const suites: Suite[] = [];
  let output = new PackageOutput();
  let showsTests = false;
  let hasPassedPackage = false;
  for await (const lines of linesOf(open())) {
    for (const line of lines) {
      const [, verdict, path, stage] = PACKAGE.exec(line) ?? [];
      if (path === undefined) {
        output.add(line);
        showsTests ||= /=== RUN |^testing: warning: no tests to run$/.test(line);
        continue;
      }
      const name = fitName(path);
      if (stage) suites.push(suiteOf(name, [], { problem: `could not be run, as its ${stage} failed` }));
      else if (verdict?.startsWith("?")) suites.push(suiteOf(name, [], { skipped: "it has no test files" }));
      else {
        suites.push(output.toSuite(name, verdict !== "FAIL"));
        hasPassedPackage ||= verdict !== "FAIL";
        output = new PackageOutput();
      }
    }
  }
  if (suites.length > 0 && output.hasTests) suites.push(output.toSuite("go test", false));
  // Without -v the passed tests are not shown, and only the exit status can be judged.
  return hasPassedPackage && !showsTests ? [] : suites;
}
