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
