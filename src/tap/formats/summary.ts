import { printable, printableLines } from "../../lib/system/printable.ts";
import type { Format, Report, Write } from "./format.ts";
import { changesOf, failedFirst, failuresOf, outcomeOf, stateOf, verdictOf } from "./wording.ts";

export function summaryFormat(write: Write): Format {
  return { finish: (report) => write(summaryOf(report)) };
}

function summaryOf(report: Report): string {
  const failures = failuresOf(report).map(({ title, detail }) => [
    `FAIL ${printable(title)}`,
    ...(detail ? printableLines(detail).map((line) => `    ${line}`) : []),
  ]);
  const changes = report.changes
    ? ["Against the baseline:", ...changesOf(report.changes).map((line) => `  ${printable(line)}`)]
    : [];
  const suites = failedFirst(report.suites).map((suite) =>
    printable(`${stateOf(suite).padEnd(8)}${suite.name}: ${outcomeOf(suite)}`),
  );
  const paragraphs = [...failures, changes, suites, [verdictOf(report)]].filter((lines) => lines.length > 0);
  return `${paragraphs.map((lines) => lines.join("\n")).join("\n\n")}\n`;
}
