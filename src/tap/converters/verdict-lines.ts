import { withoutColours } from "../../lib/system/printable.ts";
import { linesOf } from "../reader/lines.ts";
import type { Point, TestStatus } from "../results.ts";
import type { OpenStream, Suite } from "../suite.ts";
import { pointWithOutput } from "./point.ts";

// Consoles with one line for each test, such as `adds ... ok`, from programs that write no report.

const VERDICTS: [TestStatus, string][] = [
  ["pass", "ok|pass(?:ed)?|success"],
  ["fail", "fail(?:ed|ure)?"],
  ["skip", "skip(?:ped)?|ignored?"],
];
const VERDICT = `(?<verdict>${VERDICTS.map(([, words]) => words).join("|")})`;

interface Layout {
  /** Has the groups `name` and `verdict`. */
  line: RegExp;
  /** How many such lines show that they are tests, and not messages that happen to look so. */
  fewest: number;
  /** The start and the end of a summary, whose lines look like tests. */
  summary?: [RegExp, RegExp];
}

/** The first that fits is used alone, since a script may repeat what the programs that it runs have said. */
const LAYOUTS: Layout[] = [
  // GoogleTest and cmocka. Both list the failed and skipped tests again at the end.
  {
    line: /^\[ +(?<verdict>OK|FAILED|SKIPPED) +\] (?<name>.+?)(, where .*| \(\d+ ms\))?$/,
    fewest: 1,
    summary: [/^\[={10}\] .*\b(ran|run)\./, /^\[ RUN {6}\] /],
  },
  // Unity.
  { line: /^[^\s:]+:\d+:(?<name>[^:]+):(?<verdict>PASS|FAIL|IGNORE)\b/, fewest: 1 },
  // `adds... ok`, also with progress before the verdict, `adds: PASS` and `adds     [FAILED]`.
  {
    line: new RegExp(
      String.raw`^(?<name>.*?[^\s.:])( ?\.{3,}(.* (?<!not ))?|:\s+|\s{2,}|\t)([[*]+ *)?${VERDICT} *[\]*.!]*$`,
      "i",
    ),
    fewest: 3,
  },
  // `[PASS] adds` and `** ok: adds`.
  { line: new RegExp(String.raw`^\W{0,4}${VERDICT}( *\]|:) +(?<name>\D.*)$`, "i"), fewest: 3 },
];

/** Steps of a build, and totals. */
const NOT_A_TEST =
  /^\W*((checking (for|whether|if|how)|building|compiling|linking|generating|cleaning|installing|echo|printf) |(all( \d+)? tests|(test )?(results?|summary|status)|total|overall)\W*$)/i;
const LONGEST_LINE = 400;

/** Returns a function that takes a console's lines in order, and gives the test that each reports. */
function readerOf({ line: pattern, summary }: Layout): (line: string) => Point[] {
  let isInSummary = false;
  return (line) => {
    if (line.length > LONGEST_LINE) return [];
    const text = withoutColours(line).trim();
    if (summary) isInSummary = isInSummary ? !summary[1].test(text) : summary[0].test(text);
    const { name, verdict = "" } = pattern.exec(text)?.groups ?? {};
    const [status] = VERDICTS.find(([, words]) => verdict.toLowerCase().match(`^(${words})$`)) ?? [];
    if (!name || !status || isInSummary || NOT_A_TEST.test(name)) return [];
    return [pointWithOutput(name, status, status === "fail" ? text : "")];
  };
}

/**
 * The tests that a console lists, if they agree with the program's exit status. Lines that disagree with it are either
 * not tests or not all of them, so counting never changes a verdict.
 */
export async function suiteFromVerdictLines(
  name: string,
  open: OpenStream,
  exitCode: number,
): Promise<Suite | undefined> {
  const tallies = LAYOUTS.map((layout) => ({ layout, read: readerOf(layout), pass: 0, fail: 0 }));
  for await (const lines of linesOf(open()))
    for (const tally of tallies)
      for (const { status } of lines.flatMap(tally.read))
        if (status === "pass" || status === "fail") tally[status]++;
  const found = tallies.find(({ layout, pass, fail }) => pass + fail >= layout.fewest);
  if (!found || found.fail > 0 !== (exitCode !== 0)) return undefined;
  return {
    name,
    async read(take) {
      const read = readerOf(found.layout);
      for await (const lines of linesOf(open())) await take(lines.flatMap(read));
      return {};
    },
  };
}
