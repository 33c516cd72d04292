import { printable, printableLines } from "../../lib/system/printable.ts";
import { fullName, SYNTHETIC_TEST_NAME } from "../../tap/aggregate.ts";
import { isFailure, parseLine } from "../../tap/reader/syntax.ts";
import type { TestResult } from "../../tap/results.ts";
import { Diagnostics, fitName } from "../../tap/text.ts";
import type { LogCopy, Place } from "../log-copy.ts";
import type { Failure } from "../types.ts";

/** As Automake, Meson and ctest mark a failed test on their consoles. */
const RUNNER_FAILURE = /\b(FAIL|ERROR|XPASS|TIMEOUT|UNEXPECTEDPASS)\b|Test +#\d+: .*\*\*\*/;

/**
 * Finds a failed test's line in the build log. A test that is not in the log, because its result came in a file,
 * is written to the log first.
 */
export async function traceTest(
  log: LogCopy,
  from: Place,
  test: TestResult,
  say: (line: string) => void,
): Promise<Failure> {
  const title = `${fullName({ ...test, name: test.name || "an unnamed test" })} failed.`;
  const text = test.diagnostics || (await testMoreDiagnostics(log, from, test.name)) || title;
  let place = await placeOf(log, from, test.name);
  if (!place) {
    place = log.place;
    say(printable(title));
    for (const line of test.diagnostics ? printableLines(test.diagnostics) : []) say(`  ${line}`);
  }
  return { text, ...place, isTest: true };
}

async function placeOf(log: LogCopy, from: Place, name: string): Promise<Place | undefined> {
  let exact: Place | undefined;
  let likely: Place | undefined;
  await log.read(from, ({ text, place }) => {
    const line = parseLine(text);
    if (line.kind === "point") {
      if (line.indent === 0 && isFailure(line) && fitName(line.point.name) === name) exact = place;
    } else if (name === SYNTHETIC_TEST_NAME) {
      if (line.kind === "bailout") exact = place;
    } else if (name !== "" && RUNNER_FAILURE.test(text) && `${text} `.includes(` ${name} `)) likely ??= place;
    return exact !== undefined;
  });
  return exact ?? likely;
}

/** Perl's Test::More explains a failure on stderr, away from the TAP. */
async function testMoreDiagnostics(log: LogCopy, from: Place, name: string): Promise<string> {
  let found: Diagnostics | undefined;
  await log.read(from, ({ text }) => {
    const isStart = text.startsWith("#   Failed test");
    if (found && (isStart || text.startsWith("# Looks like"))) return true;
    if (isStart && text.includes(name === "" ? "Failed test at " : `'${name}'`)) found = new Diagnostics();
    if (text.startsWith("#")) found?.add(text.replace(/^# ?/, ""));
    return false;
  });
  return found?.toString() ?? "";
}
