import { printable, shorten, withoutColours } from "../lib/system/printable.ts";
import { RecipeFault } from "./fault.ts";
import { LANGUAGE_ERROR } from "./locked/messages.ts";
import type { LogCopy, LogLine, Place } from "./log-copy.ts";
import type { Failure } from "./types.ts";

/** A RecipeFault that also records the line of the build log that explains it. */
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

/**
 * Patterns of error lines, most informative first. The first line that matches a pattern is taken as the cause,
 * since later errors often follow from it.
 */
const CAUSES = [
  COMPILER_ERROR,
  /^configure: error: |^CMake Error|^(\S+:\d+:\d+: )?ERROR: /,
  /^\S+: (fatal )?error: /,
  MAKE_ERROR,
  LANGUAGE_ERROR,
];

/** Errors that many builds print without failing. They count as the cause only among the last lines of output. */
const LATE_CAUSE =
  /: (command )?not found$|Exec format error|Read-only file system|No space left on device|^unknown option/i;

/** What make and ninja print when any command they ran fails, and the trace of `sh -x`. These never explain a failure. */
const GENERIC_FAILURE = /^(g?make(\[\d+\])?: (\*\*\*|Leaving|Entering)|ninja: build stopped|\++ )/;

/** What a test script says last, whichever test failed. */
const CLOSING_REMARK =
  /^(some |the )?(tests?|checks?) failed\W*$|^clean(ing)? ?up\b|\bbug report\b|\bin (the|your) report\b|^please,? (report|send)\b/i;

function explainsNothing({ text }: { text: string }): boolean {
  return GENERIC_FAILURE.test(text) || CLOSING_REMARK.test(text);
}

const LONGEST_LINE = 1000;
const LAST_LINES = 5;

/** Reads a failed command's output line by line, and picks the line that says why it failed. */
class CauseFinder<Line extends { text: string }> {
  #best: { line: Line; rank: number; isOpen: boolean } | undefined;
  #last: Line[] = [];
  #final: Line | undefined;

  /** Takes the next line. Returns true once no later line can change the result. */
  add(whole: Line): boolean {
    const line = { ...whole, text: whole.text.slice(0, LONGEST_LINE).trim() };
    if (line.text === "") return false;
    this.#final = line;
    if (!explainsNothing(line)) this.#last = [...this.#last.slice(1 - LAST_LINES), line];
    const rank = CAUSES.findIndex((pattern) => pattern.test(line.text));
    if (rank >= 0 && rank < (this.#best?.rank ?? CAUSES.length)) {
      // CMake prints the location on one line, ending in a colon, and the error on the next.
      this.#best = { line, rank, isOpen: line.text.endsWith(":") };
    } else if (this.#best?.isOpen) {
      this.#best.line = { ...this.#best.line, text: `${this.#best.line.text} ${line.text}` };
      this.#best.isOpen = false;
    }
    return this.#best?.rank === 0 && !this.#best.isOpen;
  }

  /** `suspect` is taken rather than the last line, if no line is known as an error. */
  cause(suspect?: Line): Line | undefined {
    const late = this.#last.findLast(({ text }) => LATE_CAUSE.test(text));
    const suspected = suspect && !explainsNothing(suspect) ? suspect : undefined;
    return this.#best?.line ?? late ?? suspected ?? this.#last.at(-1) ?? this.#final;
  }
}

/** The line of a failed command's output that says why it failed, shortened for use in a message. */
export function findCause(output: string): string | undefined {
  const finder = new CauseFinder();
  withoutColours(output)
    .split(/[\r\n]+/)
    .some((text) => finder.add({ text }));
  const cause = finder.cause();
  return cause && briefly(cause.text);
}

/** Like `findCause`, but searches the build log starting at `from`, and also returns the line's position. */
export async function findCauseInLog(
  log: LogCopy,
  from: Place,
  suspect?: LogLine,
): Promise<LogLine | undefined> {
  const finder = new CauseFinder<LogLine>();
  await log.read(from, (line) => finder.add(line));
  return finder.cause(suspect);
}

export function briefly(cause: string): string {
  return printable(shorten(cause, 300));
}
