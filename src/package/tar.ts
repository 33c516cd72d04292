import { pipeline } from "node:stream/promises";
import { extract, type Header } from "tar-stream";

export interface TarEntry {
  header: Header;
  /** Where the entry's contents start in the tar. */
  start: number;
  /** To be read to its end before the next entry is asked for. */
  body: AsyncIterable<Buffer>;
}

/** Reads a tar as it arrives. Leaving the loop early closes the source. */
export async function* tarEntries(source: AsyncIterable<Uint8Array>): AsyncGenerator<TarEntry> {
  const reader = extract();
  // tar-stream's streams behave as Node's do, under types of their own.
  const feeding = pipeline(source, reader as unknown as NodeJS.WritableStream);
  feeding.catch(() => {});
  for await (const entry of reader) {
    yield { header: entry.header, start: entry.offset + 512, body: entry as AsyncIterable<Buffer> };
  }
  await feeding;
}
