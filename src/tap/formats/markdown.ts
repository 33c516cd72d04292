import { markupText } from "../../lib/system/markup.ts";
import { printableLines } from "../../lib/system/printable.ts";
import type { Format, Report, Write } from "./format.ts";
import { changesOf, failedFirst, failuresOf, outcomeOf, stateOf, verdictOf } from "./wording.ts";

export function markdownFormat(write: Write): Format {
  return { finish: (report) => write(`${blocksOf(report).join("\n\n")}\n`) };
}

function blocksOf(report: Report): string[] {
  const failures = failuresOf(report).flatMap(({ title, detail }) => [
    `### ${inline(title)}`,
    ...(detail ? [codeBlock(detail)] : []),
  ]);
  const changes = report.changes && changesOf(report.changes).map((line) => `- ${inline(line)}`);
  const rows = failedFirst(report.suites).map(
    (suite) => `| ${inline(suite.name)} | ${stateOf(suite)} | ${inline(outcomeOf(suite))} |`,
  );
  return [
    `# ${verdictOf(report)}`,
    ...(failures.length > 0 ? ["## Failures", ...failures] : []),
    ...(changes ? ["## Against the baseline", changes.join("\n")] : []),
    "## Suites",
    ["| Suite | State | Tests |", "|---|---|---|", ...rows].join("\n"),
  ];
}

function inline(text: string): string {
  return markupText(text).replace(/[\\`*_[\]#|~$]/g, "\\$&");
}

/** An indented code block. A fenced one could be ended early by backticks in the text. */
function codeBlock(text: string): string {
  return printableLines(text)
    .map((line) => `    ${line}`)
    .join("\n");
}
