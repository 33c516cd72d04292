import { formatLimit, LIMITS } from "../limits.ts";
import type { SuiteEnd } from "../results.ts";
import { type Chunks, linesOf } from "./lines.ts";
import { type Line, parseLine } from "./syntax.ts";

interface Batch {
  lines: Line[];
  /** Set if the stream exceeded a limit after these lines. This is then the last batch. */
  overLimit?: SuiteEnd;
}

/** A stream's lines, parsed, for as long as it keeps within the limits of length. */
export async function* batchesOf(chunks: Chunks): AsyncGenerator<Batch> {
  let length = 0;
  let lineCount = 0;
  for await (const rawLines of linesOf(chunks)) {
    const lines: Line[] = [];
    for (const raw of rawLines) {
      length += raw.length + 1;
      const problem = limitPassed(raw, length, ++lineCount);
      if (problem) {
        yield { lines, overLimit: { problem } };
        return;
      }
      lines.push(parseLine(raw));
    }
    yield { lines };
  }
}

function limitPassed(line: string, length: number, lineCount: number): string | undefined {
  const { lineLength, streamLength, streamLines } = LIMITS;
  if (line.length > lineLength)
    return `has a line longer than the limit of ${formatLimit(lineLength)} characters`;
  if (length > streamLength) return `is longer than the limit of ${formatLimit(streamLength)} characters`;
  if (lineCount > streamLines) return `is longer than the limit of ${formatLimit(streamLines)} lines`;
  return undefined;
}
