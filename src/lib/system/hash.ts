import { createHash } from "node:crypto";
import { chunksOfFile } from "./files.ts";

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

export async function sha256OfFile(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunksOfFile(path)) hash.update(chunk);
  return hash.digest("hex");
}

/** Passes `chunks` on, and throws at their end if they do not have this hash. */
export async function* checkedAgainst(
  expected: string,
  chunks: AsyncIterable<Uint8Array>,
  mismatch: () => Error,
): AsyncGenerator<Uint8Array> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest("hex") !== expected) throw mismatch();
}
