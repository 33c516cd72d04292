import { printable, shorten, withoutColours } from "../lib/system/printable.ts";
import { RecipeFault } from "./fault.ts";
import type { LogCopy, LogLine, Place } from "./log-copy.ts";
import type { Failure } from "./types.ts";

/** A RecipeFault that knows its line in the log. */
export class TracedFault extends RecipeFault {
  readonly failure: Failure;

  constructor(message: string, failure: Failure) {
    super(message);
    this.failure = failure;
  }
}

export const COMPILER_ERROR =
  /^\S.*?:\d+(:\d+)?: (fatal )?error: |undefined reference to |multiple definition of |\bld(\.\w+)?: (cannot|error:)/i;
export const MAKE_ERROR = /\*\*\* (No rule to make|No targets|missing separator)/;

/** The more telling first. Of the lines that match one, the first is the cause: the rest often follow from it. */
const CAUSES = [
  COMPILER_ERROR,
  /^configure: error: |^CMake Error|^(\S+:\d+:\d+: )?ERROR: /,
  /^\S+: (fatal )?error: /,
  MAKE_ERROR,
];

/** Many builds print these and go on, so the last one counts. */
const LATE_CAUSE =
  /: (command )?not found$|Exec format error|Read-only file system|No space left on device|^unknown option/i;

/** What make and ninja say about any failure below them. */
const ECHO = /^(g?make(\[\d+\])?: (\*\*\*|Leaving|Entering)|ninja: build stopped)/;

const LONGEST_LINE = 1000;
const LAST_LINES = 5;

/** Is shown a failed command's output, line by line, and picks the line that says why it failed. */
class CauseFinder<Line extends { text: string }> {
  #best: { line: Line; rank: number; isOpen: boolean } | undefined;
  #last: Line[] = [];
  #final: Line | undefined;

  /** Whether no later line can change the answer. */
  add(whole: Line): boolean {
    const line = { ...whole, text: whole.text.slice(0, LONGEST_LINE).trim() };
    if (line.text === "") return false;
    this.#final = line;
    if (!ECHO.test(line.text)) this.#last = [...this.#last.slice(1 - LAST_LINES), line];
    const rank = CAUSES.findIndex((pattern) => pattern.test(line.text));
    if (rank >= 0 && rank < (this.#best?.rank ?? CAUSES.length)) {
      // CMake names the place on one line and the fault on the next.
      this.#best = { line, rank, isOpen: line.text.endsWith(":") };
    } else if (this.#best?.isOpen) {
      this.#best.line = { ...this.#best.line, text: `${this.#best.line.text} ${line.text}` };
      this.#best.isOpen = false;
    }
    return this.#best?.rank === 0 && !this.#best.isOpen;
  }

  get cause(): Line | undefined {
    const late = this.#last.findLast(({ text }) => LATE_CAUSE.test(text));
    return this.#best?.line ?? late ?? this.#last.at(-1) ?? this.#final;
  }
}

/** The line of a failed command's output that says why it failed, fit for a sentence. */
export function findCause(output: string): string | undefined {
  const finder = new CauseFinder();
  withoutColours(output)
    .split(/[\r\n]+/)
    .some((text) => finder.add({ text }));
  return finder.cause && briefly(finder.cause.text);
}

/** The same, with its place, among all that the log has from there on. */
export async function findCauseInLog(log: LogCopy, from: Place): Promise<LogLine | undefined> {
  const finder = new CauseFinder<LogLine>();
  await log.read(from, (line) => finder.add(line));
  return finder.cause;
}

export function briefly(cause: string): string {
  return printable(shorten(cause, 300));
}
