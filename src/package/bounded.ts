/**
 * Passes `chunks` through, and throws an error with `message` as soon as they total more than `mostBytes`.
 */
export async function* atMost(
  mostBytes: number,
  chunks: AsyncIterable<Uint8Array>,
  message: string,
): AsyncGenerator<Uint8Array> {
  let bytes = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    if (bytes > mostBytes) throw new Error(message);
    yield chunk;
  }
}
