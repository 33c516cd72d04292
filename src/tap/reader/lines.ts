import { TextDecoder } from "node:util";
import { LIMITS } from "../limits.ts";

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Bounds a batch of lines, however large the chunks that arrive. */
const SLICE_BYTES = 64 * 1024;

/**
 * The lines of a stream, in batches. LF, CRLF and a lone CR each end a line. An overlong line is yielded
 * without waiting for its end, cut to the limit plus one character so that the caller can detect it.
 */
export async function* linesOf(chunks: Chunks): AsyncGenerator<string[]> {
  let unfinished = "";
  let dropping = false;
  let afterCarriageReturn = false;
  for await (const decoded of decode(chunks)) {
    if (decoded === "") continue;
    const text: string = afterCarriageReturn && decoded.startsWith("\n") ? decoded.slice(1) : decoded;
    afterCarriageReturn = text.endsWith("\r");
    const lines = text.split(text.includes("\r") ? /\r\n?|\n/ : "\n");
    if (dropping) {
      lines.shift();
      dropping = lines.length === 0;
    } else lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? "";
    if (unfinished.length > LIMITS.lineLength) {
      lines.push(unfinished.slice(0, LIMITS.lineLength + 1));
      unfinished = "";
      dropping = true;
    }
    yield lines;
  }
  if (unfinished !== "") yield [unfinished];
}

/** UTF-8, or UTF-16 after its byte-order mark. */
async function* decode(chunks: Chunks): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let head: Uint8Array = new Uint8Array();
  for await (let chunk of chunks) {
    if (!decoder) {
      head = head.length === 0 ? chunk : Buffer.concat([head, chunk]);
      if (head.length < 2) {
        head = Uint8Array.from(head);
        continue;
      }
      decoder = new TextDecoder(encodingOf(head));
      chunk = head;
    }
    for (let start = 0; start < chunk.length; start += SLICE_BYTES) {
      yield decoder.decode(chunk.subarray(start, start + SLICE_BYTES), { stream: true });
    }
  }
  yield decoder ? decoder.decode() : new TextDecoder().decode(head);
}

function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : "utf-8";
}
