import { createHash } from "node:crypto";

export interface Digest {
  sha256: string;
  size: number;
}

/** Hashes and counts what passes through it. */
export function meter(): {
  pass(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array>;
  digest(): Digest;
} {
  const hash = createHash("sha256");
  let size = 0;
  return {
    async *pass(chunks) {
      for await (const chunk of chunks) {
        hash.update(chunk);
        size += chunk.length;
        yield chunk;
      }
    },
    digest: () => ({ sha256: hash.digest("hex"), size }),
  };
}
