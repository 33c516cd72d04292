/** Passes `chunks` through, and throws `fault`, an error or its message, once they total more than `mostBytes`. */
export async function* atMost(
  mostBytes: number,
  chunks: AsyncIterable<Uint8Array>,
  fault: string | Error,
): AsyncGenerator<Uint8Array> {
  let bytes = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    if (bytes > mostBytes) throw typeof fault === "string" ? new Error(fault) : fault;
    yield chunk;
  }
}

/** All chunks as one buffer. The `buffer` of `node:stream/consumers` copies through a Blob, which takes much longer. */
export async function joined(content: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of content) chunks.push(chunk);
  return Buffer.concat(chunks);
}
