import type { IncomingMessage } from "node:http";

export interface BodyLimits {
  bytesEach: number;
  bytesInAll: number;
  /** The time allowed for a whole body to arrive. Forges themselves give up after 5 to 30 seconds. */
  timeoutMs: number;
}

const MIB = 2 ** 20;
const LIMITS: BodyLimits = { bytesEach: 25 * MIB, bytesInAll: 100 * MIB, timeoutMs: 60_000 };
/**
 * The memory that a chunk takes besides its bytes.
 * It is counted so that sending one byte at a time cannot evade the limit.
 */
const CHUNK_OVERHEAD = 200;

function refusal(statusCode: number, message: string): Error {
  return Object.assign(new Error(message), { statusCode });
}

/** Reads webhook bodies, which anyone can send and which must be whole before their signature can be checked. */
export class HookBodies {
  readonly #limits: BodyLimits;
  /** A function that aborts each body that is still arriving, oldest first. */
  readonly #arriving = new Set<(error: Error) => void>();
  #heldBytes = 0;

  constructor(limits = LIMITS) {
    this.#limits = limits;
  }

  /**
   * Reads one body. When all bodies together exceed `bytesInAll`, the oldest are aborted, so that slow senders cannot
   * lock out a forge, which sends quickly.
   */
  read(request: IncomingMessage): Promise<Buffer> {
    const { bytesEach, bytesInAll, timeoutMs } = this.#limits;
    const tooLarge = () => refusal(413, `The body is larger than ${bytesEach / MIB} MiB.`);
    if (Number(request.headers["content-length"]) > bytesEach) return Promise.reject(tooLarge());
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let bytes = 0;
      const finish = (error?: Error): void => {
        if (!this.#arriving.delete(finish)) return;
        clearTimeout(timer);
        request.off("data", take);
        this.#heldBytes -= bytes + chunks.length * CHUNK_OVERHEAD;
        if (error) reject(error);
        else resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks, bytes));
        chunks.length = 0;
      };
      const take = (chunk: Buffer): void => {
        chunks.push(chunk);
        bytes += chunk.length;
        this.#heldBytes += chunk.length + CHUNK_OVERHEAD;
        if (bytes > bytesEach) finish(tooLarge());
        for (const giveUp of this.#arriving) {
          if (this.#heldBytes <= bytesInAll) break;
          giveUp(refusal(408, "Too many bodies are arriving at once, and this one was the slowest."));
        }
      };
      const timer = setTimeout(
        () => finish(refusal(408, `The body took more than ${timeoutMs / 1000} s.`)),
        timeoutMs,
      );
      this.#arriving.add(finish);
      request.on("data", take).on("end", finish);
      request.on("error", () => finish(refusal(400, "The sender hung up before the body's end.")));
    });
  }
}
