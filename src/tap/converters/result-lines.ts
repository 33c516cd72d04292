import { withoutColours } from "../../lib/system/printable.ts";
import { linesOf } from "../reader/lines.ts";
import type { Point, TestStatus } from "../results.ts";
import type { OpenStream, Suite } from "../suite.ts";
import { pointWithOutput } from "./point.ts";

// Results in the form `PASS: name`, which DejaGnu, Automake's serial harness and many scripts print.

const STATUSES: ReadonlyMap<string, TestStatus> = new Map([
  ["PASS", "pass"],
  ["FAIL", "fail"],
  ["XPASS", "fail"],
  ["KPASS", "fail"],
  ["UNRESOLVED", "fail"],
  ["XFAIL", "todo"],
  ["KFAIL", "todo"],
  ["SKIP", "skip"],
  ["UNSUPPORTED", "skip"],
  ["UNTESTED", "skip"],
]);

/** What follows the word in a line of totals, such as `FAIL: 0` or `PASS: 12, FAIL: 0`. */
const TOTAL = /^(none$|\d+\s*($|[,;/(%|]|(tests?|checks?|cases?|of|out of|passed|failed)\b|[a-z]+: *\d))/i;

function resultOf(line: string): Point | undefined {
  const [, word = "", name = ""] = /^([A-Z]+):\s(.*)$/s.exec(line) ?? [];
  const status = STATUSES.get(word);
  return status && pointWithOutput(name.trim(), status, status === "fail" ? line : "");
}

/** The test that a line of a console reports, if it does. */
export function printedResultOf(line: string): Point | undefined {
  const point = resultOf(withoutColours(line).trim());
  return point && !TOTAL.test(point.name) ? point : undefined;
}

/** The `PASS:` and `FAIL:` lines of a console. */
export function suiteFromResultLines(name: string, open: OpenStream): Suite {
  return {
    name,
    async read(take) {
      for await (const lines of linesOf(open()))
        await take(lines.flatMap((line) => printedResultOf(line) ?? []));
      return {};
    },
  };
}

export function isDejaGnuSummary(startOfFile: string): boolean {
  return /^\t\t=== .* tests ===$/m.test(startOfFile);
}

/** DejaGnu's `TOOL.sum`. */
export function suiteFromDejaGnu(name: string, open: OpenStream): Suite {
  return {
    name,
    async read(take) {
      let problem: string | undefined;
      let hasSummary = false;
      let tests = 0;
      for await (const lines of linesOf(open())) {
        const points = lines.flatMap((line) => resultOf(line) ?? []);
        tests += points.length;
        await take(points);
        // Some versions of runtest exit 0 after a Tcl error, which ends a file of tests early.
        const error = lines.find((line) => /^ERROR: (tcl error sourcing|\(DejaGnu\))/.test(line));
        if (error) problem ??= `stopped at an error: ${error.slice("ERROR: ".length, 300)}`;
        hasSummary ||= lines.some((line) => /^\t\t=== .* Summary/.test(line));
      }
      if (!hasSummary) problem ??= "has no summary, so runtest ended early";
      if (problem) return { problem };
      return tests > 0 ? {} : { skipped: "DejaGnu found no tests", foundNone: true };
    },
  };
}
