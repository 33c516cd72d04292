import { type FileHandle, open } from "node:fs/promises";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { lastDrawn, withoutEscapes } from "./log-text.ts";
import type { LogMatchesView, LogWindowView } from "./schemas/dashboard.ts";

const BLOCK_BYTES = 64 * 1024;
const SCAN_BYTES = 1024 * 1024;
/** Enough bytes for `LONGEST_LINE` characters of UTF-8. */
const LINE_BYTES = 32 * 1024;
const LONGEST_LINE = 8000;
const MOST_MATCHES = 1000;
const MOST_PHASES = 100;
const KEPT_INDEXES = 32;
const LINE_FEED = 10;
const PHASE_START = /^==> ([a-z-]+(?: [a-z-]+)?)$/;
const PHASE_BYTES = 40;

/**
 * The byte offset and first line number of a run of whole lines. A block ends with the line that takes it to
 * `BLOCK_BYTES`, so only its last line can be longer than that.
 */
interface Block {
  offset: number;
  line: number;
}

/** An index from line numbers to byte offsets in one log. A log only grows, so only its new bytes need scanning. */
class LineIndex {
  readonly blocks: Block[] = [{ offset: 0, line: 1 }];
  readonly phases: LogWindowView["phases"] = [];
  bytes = 0;
  #blockStart = 0;
  #lineStart = 0;
  #endedLines = 0;
  #scan: Promise<unknown> = Promise.resolve();

  get total(): number {
    return this.#endedLines + Number(this.bytes > this.#lineStart);
  }

  /** Indexes what was appended since the last call. Concurrent calls run one after another. */
  catchUp(file: FileHandle): Promise<void> {
    const scan = this.#scan.then(() => this.#scanRest(file));
    this.#scan = scan.catch(() => undefined);
    return scan;
  }

  async #scanRest(file: FileHandle): Promise<void> {
    const { size } = await file.stat();
    while (this.bytes < size) {
      // A short unfinished line is read again, as it may turn out to name a phase.
      const start = this.bytes - this.#lineStart < PHASE_BYTES ? this.#lineStart : this.bytes;
      const chunk = await readAt(file, start, Math.min(SCAN_BYTES, size - start));
      if (start + chunk.length <= this.bytes) return;
      for (let end = chunk.indexOf(LINE_FEED); end >= 0; end = chunk.indexOf(LINE_FEED, end + 1)) {
        this.#endedLines++;
        this.#notePhase(chunk, this.#lineStart - start, end);
        this.#lineStart = start + end + 1;
        if (this.#lineStart - this.#blockStart < BLOCK_BYTES) continue;
        this.#blockStart = this.#lineStart;
        this.blocks.push({ offset: this.#lineStart, line: this.#endedLines + 1 });
      }
      this.bytes = start + chunk.length;
    }
  }

  #notePhase(chunk: Buffer, start: number, end: number): void {
    if (end - start >= PHASE_BYTES || chunk[start] !== "=".charCodeAt(0)) return;
    const name = PHASE_START.exec(chunk.toString("latin1", start, end))?.[1];
    if (name && this.phases.length < MOST_PHASES) this.phases.push({ name, line: this.#endedLines });
  }
}

/** Reads logs by line, with memory that does not depend on their size. Lines count from 1 and end at line feeds. */
export class LogReader {
  /** A cache of indexes by the log's path, least recently used first. */
  readonly #indexes = new Map<string, LineIndex>();

  /** Up to `count` lines, starting at line `from`. Undefined if there is no such log. */
  window(path: string, from: number, count: number): Promise<LogWindowView | undefined> {
    return this.#with(path, async (file, index) => {
      const { bytes, total, phases } = index;
      const wanted = Math.min(count, total - from + 1);
      const lines: string[] = [];
      for await (const { line, text } of blocksFrom(file, index, from)) {
        const skipped = Math.max(from - line, 0);
        lines.push(...text.split("\n").slice(skipped, skipped + Math.max(wanted - lines.length, 0)));
        if (lines.length >= wanted) break;
      }
      return { bytes, total, phases, lines: lines.map(asShown) };
    });
  }

  /** The numbers of the lines, starting at `from`, that contain `text`. Case and colour codes are ignored. */
  search(
    path: string,
    text: string,
    from: number,
    isWanted = () => true,
  ): Promise<LogMatchesView | undefined> {
    const needle = text.toLowerCase();
    const holds = (hay: string): boolean => withoutEscapes(hay).toLowerCase().includes(needle);
    return this.#with(path, async (file, index) => {
      const lines: number[] = [];
      for await (const block of blocksFrom(file, index, from)) {
        if (!isWanted()) return { lines, more: true };
        if (!holds(block.text)) continue;
        for (const [at, line] of block.text.split("\n").entries()) {
          if (block.line + at < from || !holds(line) || !holds(asShown(line))) continue;
          if (lines.length === MOST_MATCHES) return { lines, more: true };
          lines.push(block.line + at);
        }
      }
      return { lines, more: false };
    });
  }

  async #with<Result>(
    path: string,
    work: (file: FileHandle, index: LineIndex) => Promise<Result>,
  ): Promise<Result | undefined> {
    const file = await open(path).catch(undefinedIfAbsent);
    if (!file) return undefined;
    try {
      const index = this.#indexes.get(path) ?? new LineIndex();
      this.#indexes.delete(path);
      this.#indexes.set(path, index);
      for (const stale of [...this.#indexes.keys()].slice(0, -KEPT_INDEXES)) this.#indexes.delete(stale);
      await index.catchUp(file);
      return await work(file, index);
    } finally {
      await file.close();
    }
  }
}

async function* blocksFrom(
  file: FileHandle,
  { blocks, bytes }: LineIndex,
  from: number,
): AsyncGenerator<{ line: number; text: string }> {
  const rest = blocks.slice(blocks.findLastIndex(({ line }) => line <= from));
  for (const [at, { offset, line }] of rest.entries()) {
    const length = Math.min((rest[at + 1]?.offset ?? bytes) - offset, BLOCK_BYTES + LINE_BYTES);
    const text = (await readAt(file, offset, length)).toString();
    if (text !== "") yield { line, text: text.endsWith("\n") ? text.slice(0, -1) : text };
  }
}

async function readAt(file: FileHandle, offset: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
  return buffer.subarray(0, bytesRead);
}

function asShown(line: string): string {
  const drawn = line.includes("\r") ? lastDrawn(line) : line;
  return drawn.length > LONGEST_LINE
    ? `${drawn.slice(0, LONGEST_LINE)} [cut: the raw log has the rest]`
    : drawn;
}
