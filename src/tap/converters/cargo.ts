import { withoutColours } from "../../lib/system/printable.ts";
import { count } from "../../lib/system/words.ts";
import { linesOf } from "../reader/lines.ts";
import type { Point, SuiteEnd } from "../results.ts";
import { type OpenStream, type Suite, suiteOf } from "../suite.ts";
import { Diagnostics, fitName } from "../text.ts";
import { pointWithOutput } from "./point.ts";

// Cargo names each test program on stderr, and libtest, the harness in the program, reports on stdout. Stable Rust
// has no other report. What a test's child processes print lands among these lines, so the totals have the last word.

const PROGRAM = /^ {5}Running (?:unittests )?(\S+) \((\S*\/([^/\s]+)-[0-9a-f]{16})\)$/;
const DOC_TESTS = /^ {3}Doc-tests (\S+)$/;
const START = /^running (\d{1,7}) tests?$/;
const RESULT = /test (\S+|\S+ - .{0,500}?\(line \d+\))(?: - [a-z ]{1,20})? \.\.\. (.*)/;
const TOTALS = /^test result: \w+\. (\d+) passed; (\d+) failed; (\d+) ignored; (\d+) measured;/;
const FAILED_PROGRAM = /^ {2}process didn't exit successfully: `([^\s`]+).*` \((.*)\)$/;

/** From `running N tests` to the totals. */
interface Run {
  planned: number;
  /** By test, what follows the dots. */
  results: Map<string, string>;
  /** Present once the tests are over, and libtest shows what the failed ones printed. */
  failures?: { outputs: Map<string, Diagnostics>; current?: Diagnostics; names: Set<string> };
}

interface Program {
  name: string;
  /** The file name of its executable. */
  file?: string | undefined;
  points: Point[];
  /** The runs that have not ended. Those after the first were started by a test. */
  open: Run[];
  usesLibtest: boolean;
  /** How it ended, if Cargo says so. It does not after an ordinary failure of a test. */
  ending?: string | undefined;
}

/** A suite for each test program in the output of `cargo test`, with stderr merged into it. None for other output. */
export async function suitesFromCargoTest(open: OpenStream): Promise<Suite[]> {
  const programs: Program[] = [];
  const begin = (name: string, file?: string): Program => {
    const program = { name: fitName(name), file, points: [], open: [], usesLibtest: false };
    programs.push(program);
    return program;
  };
  let unnamed: Program | undefined;
  for await (const lines of linesOf(open())) {
    for (const line of lines.map(withoutColours)) {
      let program = programs.at(-1);
      const [, source, path, target] = PROGRAM.exec(line) ?? [];
      const [, crate] = DOC_TESTS.exec(line) ?? [];
      const [, failedPath, ending] = FAILED_PROGRAM.exec(line) ?? [];
      if (program?.open.at(-1)?.failures) readLine(program, line);
      else if (path) begin(`${target} (${source})`, fileNameOf(path));
      // Versions of Cargo differ in whether they spell a crate's name with - or _.
      else if (crate) begin(`${crate.replaceAll("-", "_")} (doc tests)`);
      else if (failedPath) {
        const failed = programs.findLast(({ file }) => file === fileNameOf(failedPath)) ?? unnamed;
        if (failed) failed.ending = ending;
      } else {
        // With --quiet, Cargo names no programs.
        if (!program && START.test(line)) program = unnamed = begin("cargo test");
        if (program) readLine(program, line);
      }
    }
  }
  // Other programs print "running 3 tests" too.
  const isCargos = (program: Program): boolean => program !== unnamed || program.points.length > 0;
  const seen = new Map<string, number>();
  return programs.filter(isCargos).map((program) => {
    // Members of a workspace may have test files of the same name.
    const number = (seen.get(program.name) ?? 0) + 1;
    seen.set(program.name, number);
    return suiteOf(number === 1 ? program.name : `${program.name} (${number})`, ...resultsOf(program));
  });
}

function fileNameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

function readLine(program: Program, line: string): void {
  const run = program.open.at(-1);
  const [, planned] = START.exec(line) ?? [];
  const totals = TOTALS.exec(line)?.slice(1).map(Number);
  if (totals && endRun(program, totals)) return;
  if (run?.failures) readFailures(run.failures, line);
  else if (planned) {
    program.usesLibtest = true;
    program.open.push({ planned: Number(planned), results: new Map() });
  } else if (run && line === "failures:") run.failures = { outputs: new Map(), names: new Set() };
  else {
    const [, name, result = ""] = RESULT.exec(line.slice(-2000)) ?? [];
    if (name) run?.results.set(name, result);
  }
}

function readFailures(failures: NonNullable<Run["failures"]>, line: string): void {
  const [, name] = /^---- (.+) stdout ----$/.exec(line) ?? [];
  if (name) {
    failures.current = new Diagnostics();
    failures.outputs.set(name, failures.current);
  } else if (line === "failures:") {
    // The last such heading is followed by the names.
    delete failures.current;
    failures.names.clear();
  } else if (failures.current) failures.current.add(line);
  else if (line.startsWith("    ")) failures.names.add(line.trim());
}

/** Ends the run that these totals belong to. False if there is none. */
function endRun(program: Program, [passed = 0, failed = 0, ignored = 0, measured = 0]: number[]): boolean {
  const at = program.open.findLastIndex(({ planned }) => planned === passed + failed + ignored + measured);
  const run = program.open[at];
  // Inside a failed test's output, totals are those of a program that the test ran.
  if (!run || run.failures?.current) return false;
  program.open.length = at;
  if (at > 0) return true;
  const named = pointsOf(run, "pass");
  const totals = [
    ["pass", passed + measured],
    ["fail", failed],
    ["skip", ignored],
  ] as const;
  const room = new Map<string, number>(totals);
  for (const point of named) {
    const left = room.get(point.status) ?? 0;
    room.set(point.status, left - 1);
    if (left > 0) program.points.push(point);
  }
  for (const [status] of totals)
    for (let left = room.get(status) ?? 0; left > 0; left--) program.points.push({ name: "", status });
  return true;
}

/** `otherwise` is the status of a test whose result is missing from its line. */
function pointsOf({ results, failures }: Run, otherwise: "pass" | "fail"): Point[] {
  return [...new Set([...results.keys(), ...(failures?.names ?? [])])].map((test) => {
    const result = results.get(test) ?? "";
    // A doc test keeps its name, and so its history, when lines above it change.
    const name = test.replace(/( -)? \(line \d+\)$/, "");
    if (failures?.names.has(test) || result.startsWith("FAILED"))
      return pointWithOutput(name, "fail", failures?.outputs.get(test)?.toString());
    if (result.startsWith("ignored")) return pointWithOutput(name, "skip", result.slice("ignored, ".length));
    return pointWithOutput(name, result === "ok" ? "pass" : otherwise);
  });
}

function resultsOf({ name, file, points, open, usesLibtest, ending }: Program): [Point[], SuiteEnd] {
  const [cutShort] = open;
  if (cutShort) {
    const ran = pointsOf(cutShort, "fail");
    const problem = `ended early (${ending ?? "no totals"}), after ${ran.length} of ${count(cutShort.planned, "test")}`;
    return [[...points, ...ran], { problem }];
  }
  // A program with `harness = false` is one test, which its exit status decides.
  if (!usesLibtest && file) return [[pointWithOutput(name, ending ? "fail" : "pass", ending)], {}];
  const isExplained = ending === "exit status: 101" && points.some(({ status }) => status === "fail");
  if (ending && !isExplained) return [points, { problem: `ended with ${ending}` }];
  if (!usesLibtest) return [[], { problem: "did not start its tests" }];
  return [points, points.length === 0 ? { skipped: "it has no tests" } : {}];
}
