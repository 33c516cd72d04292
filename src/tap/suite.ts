import { DocumentReader } from "./reader/document.ts";
import type { Chunks } from "./reader/lines.ts";
import { batchesOf } from "./reader/stream.ts";
import type { Point, SuiteEnd } from "./results.ts";

/** One test program's results. */
export interface Suite {
  name: string;
  /** Passes the points to `take` in order, in batches, and awaits each call. */
  read(take: (points: Point[]) => void | Promise<void>): Promise<SuiteEnd>;
}

/** Opens a stream from its start. It is called lazily, once for each time that the stream is read. */
export type OpenStream = () => Chunks;

/** One TAP document. */
export function suiteFromTap(name: string, open: OpenStream): Suite {
  return {
    name,
    async read(take) {
      const document = new DocumentReader();
      for await (const { lines, overLimit } of batchesOf(open())) {
        for (const line of lines) document.read(line);
        document.stopped ??= overLimit;
        if (document.stopped) break;
        await take(document.takePoints());
      }
      const end = document.end();
      await take(document.takePoints());
      return end;
    },
  };
}

/** Results that are already in memory. */
export function suiteOf(name: string, points: Point[], end: SuiteEnd = {}): Suite {
  return {
    name,
    async read(take) {
      await take(points);
      return end;
    },
  };
}
