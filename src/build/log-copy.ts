import { closeSync, createReadStream, openSync, writeFileSync } from "node:fs";
import { hasCode } from "../lib/system/errors.ts";
import { withoutColours } from "../lib/system/printable.ts";
import type { Failure } from "./types.ts";

export type Place = Pick<Failure, "logLine" | "logOffset">;

export interface LogLine {
  /** Without colours, and cut at LONGEST_LINE. */
  text: string;
  place: Place;
}

const LONGEST_LINE = 4000;
const LINE_FEED = 0x0a;

/** The build's log, byte for byte, kept so that a failure's line can be found in it afterwards. */
export class LogCopy {
  readonly #path: string;
  #file: number | undefined;
  #bytes = 0;
  #lineFeeds = 0;
  #isMidLine = false;

  constructor(path: string) {
    this.#path = path;
    this.#file = openSync(path, "w");
  }

  /** The position at which the next message from `Watchdog.say` will start. */
  get place(): Place {
    const unfinished = Number(this.#isMidLine);
    return { logLine: this.#lineFeeds + unfinished + 1, logOffset: this.#bytes + unfinished };
  }

  write(chunk: Uint8Array | string): void {
    const bytes = typeof chunk === "string" ? Buffer.from(chunk) : chunk;
    if (bytes.length === 0) return;
    this.#bytes += bytes.length;
    this.#isMidLine = bytes.at(-1) !== LINE_FEED;
    for (let at = bytes.indexOf(LINE_FEED); at >= 0; at = bytes.indexOf(LINE_FEED, at + 1)) this.#lineFeeds++;
    try {
      if (this.#file !== undefined) writeFileSync(this.#file, bytes);
    } catch (error) {
      // A full disk is ignored here: the build runs into it too, and reports it.
      if (!hasCode(error, "ENOSPC", "EDQUOT")) throw error;
      this.close();
    }
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }

  /**
   * Calls `visit` for each line starting at `from`, until it returns true. The parts of a line that carriage
   * returns separate are visited one by one, with the same position.
   */
  async read(from: Place, visit: (line: LogLine) => boolean): Promise<void> {
    let place = from;
    let offset = from.logOffset;
    let head: Buffer = Buffer.alloc(0);
    const endLine = (): boolean =>
      withoutColours(head.toString())
        .split("\r")
        .some((text) => text !== "" && visit({ text, place }));
    for await (const chunk of createReadStream(this.#path, { start: offset }) as AsyncIterable<Buffer>) {
      for (let start = 0; start < chunk.length; ) {
        const end = chunk.indexOf(LINE_FEED, start);
        const part = chunk.subarray(
          start,
          Math.min(end < 0 ? chunk.length : end, start + LONGEST_LINE - head.length),
        );
        head = head.length === 0 ? part : Buffer.concat([head, part]);
        if (end < 0) break;
        if (endLine()) return;
        start = end + 1;
        place = { logLine: place.logLine + 1, logOffset: offset + start };
        head = head.subarray(0, 0);
      }
      offset += chunk.length;
    }
    endLine();
  }
}
