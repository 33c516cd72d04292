import { formatLimit, LIMITS } from "../limits.ts";
import type { SuiteEnd } from "../results.ts";
import { type Chunks, linesOf } from "./lines.ts";
import { type Line, parseLine } from "./syntax.ts";

export interface Batch {
  lines: Line[];
  /** The limit that the stream passed after these lines. No batch follows. */
  overLimit?: SuiteEnd;
}

/** A stream's lines, parsed, for as long as it keeps within the limits of length. */
export async function* batchesOf(chunks: Chunks): AsyncGenerator<Batch> {
  let length = 0;
  for await (const rawLines of linesOf(chunks)) {
    const lines: Line[] = [];
    for (const raw of rawLines) {
      length += raw.length + 1;
      if (raw.length > LIMITS.lineLength || length > LIMITS.streamLength) {
        const problem =
          raw.length > LIMITS.lineLength
            ? `has a line longer than the limit of ${formatLimit(LIMITS.lineLength)} characters`
            : `is longer than the limit of ${formatLimit(LIMITS.streamLength)} characters`;
        yield { lines, overLimit: { problem } };
        return;
      }
      lines.push(parseLine(raw));
    }
    yield { lines };
  }
}
