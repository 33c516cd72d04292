import { markupLines, markupText } from "../../lib/system/markup.ts";
import { count } from "../../lib/system/words.ts";
import type { SuiteSummary } from "../aggregate.ts";
import { fitName } from "../text.ts";
import type { Format, Report, Write } from "./format.ts";
import { changesOf, failedFirst, failuresOf, outcomeOf, stateOf, verdictOf } from "./wording.ts";

const MOST_TESTS_SHOWN = 10_000;

const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.25rem } h3 { font-size: 1rem }
pre { padding: .75rem; background: #8882; white-space: pre-wrap }
summary { cursor: pointer }
.failed, .fail { color: light-dark(#b3261e, #ff938a) }
.passed, .pass { color: light-dark(#1a6b32, #7ad693) }
`;

/** One page that needs no other file and runs no script. */
export function htmlFormat(write: Write): Format {
  const itemsBySuite = new Map<SuiteSummary, string[]>();
  let items: string[] = [];
  let room = MOST_TESTS_SHOWN;
  return {
    addPoints(_, points) {
      for (const { name, status, diagnostics } of points.slice(0, room)) {
        const reason = status !== "fail" && diagnostics ? ` <i>${markupText(fitName(diagnostics))}</i>` : "";
        items.push(`<li>${badge(status)} ${markupText(name)}${reason}</li>`);
        room--;
      }
    },
    endSuite(suite) {
      itemsBySuite.set(suite, items);
      items = [];
    },
    finish(report) {
      const suites = failedFirst(report.suites).map((suite) => suiteOf(suite, itemsBySuite.get(suite) ?? []));
      return write(pageOf(report, suites));
    },
  };
}

function pageOf(report: Report, suites: string[]): string {
  const failures = failuresOf(report).map(
    ({ title, detail }) =>
      `<h3>${markupText(title)}</h3>${detail ? `<pre>${markupLines(detail)}</pre>` : ""}`,
  );
  const changes = report.changes && changesOf(report.changes).map((line) => `<li>${markupText(line)}</li>`);
  return [
    '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>${verdictOf(report)}</title>\n<style>${STYLE}</style>\n<main>`,
    `<h1 class="${report.ok ? "passed" : "failed"}">${verdictOf(report)}</h1>`,
    ...(failures.length > 0 ? ["<h2>Failures</h2>", ...failures] : []),
    ...(changes ? ["<h2>Against the baseline</h2>", "<ul>", ...changes, "</ul>"] : []),
    "<h2>Suites</h2>",
    ...suites,
    "</main>\n</html>\n",
  ].join("\n");
}

function suiteOf(suite: SuiteSummary, items: string[]): string {
  const unshown = suite.pass + suite.fail + suite.skip + suite.todo - items.length;
  const heading = `${badge(stateOf(suite))} ${markupText(`${suite.name}: ${outcomeOf(suite)}`)}`;
  const rest = unshown > 0 ? `<p>${count(unshown, "test")} not shown.</p>` : "";
  return `<details><summary>${heading}</summary><ol>\n${items.join("\n")}\n</ol>${rest}</details>`;
}

function badge(state: string): string {
  return `<b class="${state}">${state}</b>`;
}
