import { printable, shorten, withoutColours } from "../tap/text.ts";

/** The more telling first. Of the lines that match one, the first is the cause: the rest often follow from it. */
const CAUSES = [
  /^\S.*?:\d+(:\d+)?: (fatal )?error: |undefined reference to |multiple definition of |\bld(\.\w+)?: (cannot|error:)/i,
  /^configure: error: |^CMake Error|^(\S+:\d+:\d+: )?ERROR: /,
  /^\S+: (fatal )?error: /,
  /\*\*\* (No rule to make|No targets|missing separator)/,
];

/** Many builds print these and go on, so the last one counts. */
const LATE_CAUSE =
  /: (command )?not found$|Exec format error|Read-only file system|No space left on device|^unknown option/i;

/** What make and ninja say about any failure below them. */
const ECHO = /^(g?make(\[\d+\])?: (\*\*\*|Leaving|Entering)|ninja: build stopped)/;

const LONGEST_LINE = 1000;

/** The line of a failed command's output that says why it failed. */
export function findCause(output: string): string | undefined {
  const lines = withoutColours(output)
    .split(/[\r\n]+/)
    .map((line) => line.slice(0, LONGEST_LINE).trim())
    .filter((line) => line !== "");
  const last = lines.filter((line) => !ECHO.test(line)).slice(-5);
  const cause =
    firstError(lines) ?? last.findLast((line) => LATE_CAUSE.test(line)) ?? last.at(-1) ?? lines.at(-1);
  return cause && printable(shorten(cause, 300));
}

function firstError(lines: string[]): string | undefined {
  const index = CAUSES.map((pattern) => lines.findIndex((line) => pattern.test(line))).find((at) => at >= 0);
  if (index === undefined) return undefined;
  // CMake names the place on one line and the fault on the next.
  return lines.slice(index, index + (lines[index]?.endsWith(":") ? 2 : 1)).join(" ");
}
