import { randomUUID } from "node:crypto";
import { closeSync, createReadStream, openSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { markupLines, markupText } from "../../lib/system/markup.ts";
import { type SuiteSummary, syntheticFailureFor } from "../aggregate.ts";
import type { Point } from "../results.ts";
import { fitName } from "../text.ts";
import type { Format, Write } from "./format.ts";

/**
 * JUnit XML has the counts before the test cases, so the cases are spooled to a temporary file until the
 * counts are known.
 */
export function junitFormat(write: Write): Format {
  const path = join(tmpdir(), `tap-aggregator-${randomUUID()}`);
  const spool = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  const suites: { suite: SuiteSummary; start: number; end: number }[] = [];
  let size = 0;
  let place = 0;
  const addPoints = (suite: string, points: Point[]): void => {
    const className = markupText(suite);
    const cases = Buffer.from(points.map((point) => testCase(className, point, ++place)).join(""));
    writeFileSync(spool, cases);
    size += cases.length;
  };
  return {
    addPoints,
    endSuite(suite) {
      addPoints(suite.name, extraCasesOf(suite));
      suites.push({ suite, start: suites.at(-1)?.end ?? 0, end: size });
      place = 0;
    },
    async finish(report) {
      await write(`<?xml version="1.0" encoding="UTF-8"?>\n<testsuites ${countsOf(report.suites)}>\n`);
      for (const { suite, start, end } of suites) {
        await write(`  <testsuite name="${markupText(suite.name)}" ${countsOf([suite])}>\n`);
        const range = { fd: spool, start, end: end - 1, autoClose: false, encoding: "utf8" } as const;
        if (end > start) for await (const text of createReadStream("", range)) await write(text);
        if (suite.problem) await write(`    <system-err>${markupText(suite.problem)}</system-err>\n`);
        await write("  </testsuite>\n");
      }
      await write("</testsuites>\n");
      closeSync(spool);
    },
  };
}

/**
 * JUnit consumers only look at test cases, so a suite that failed without a failing test needs a synthetic
 * case.
 */
function extraCasesOf(suite: SuiteSummary): Point[] {
  const synthetic = syntheticFailureFor(suite);
  return synthetic ? [synthetic] : [];
}

function countsOf(suites: SuiteSummary[]): string {
  const sum = (amountOf: (suite: SuiteSummary) => number): number =>
    suites.reduce((total, suite) => total + amountOf(suite), 0);
  const failures = sum((suite) => suite.fail + extraCasesOf(suite).length);
  const skipped = sum((suite) => suite.skip + suite.todo);
  const tests = sum((suite) => suite.pass) + failures + skipped;
  return `tests="${tests}" failures="${failures}" errors="0" skipped="${skipped}"`;
}

function testCase(className: string, { name, status, diagnostics = "" }: Point, place: number): string {
  const opening = `    <testcase classname="${className}" name="${markupText(name) || `test ${place}`}"`;
  if (status === "pass") return `${opening}/>\n`;
  const [firstLine = ""] = diagnostics.split("\n", 1);
  const message = markupText(fitName(status === "todo" ? `TODO ${firstLine}`.trim() : firstLine));
  const outcome =
    status === "fail"
      ? `<failure message="${message}">${markupLines(diagnostics)}</failure>`
      : `<skipped message="${message}"/>`;
  return `${opening}>${outcome}</testcase>\n`;
}
