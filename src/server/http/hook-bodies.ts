import type { IncomingMessage } from "node:http";

export interface BodyLimits {
  bytesEach: number;
  bytesInAll: number;
  /** For a whole body. A forge gives up after 5 to 30 seconds. */
  timeoutMs: number;
}

const MIB = 2 ** 20;
const LIMITS: BodyLimits = { bytesEach: 25 * MIB, bytesInAll: 100 * MIB, timeoutMs: 60_000 };
/** What keeping a chunk costs besides its bytes, for a sender that drips them one by one. */
const CHUNK_OVERHEAD = 200;

function refusal(statusCode: number, message: string): Error {
  return Object.assign(new Error(message), { statusCode });
}

/** Reads webhook bodies, which anyone can send and which must be whole before their signature can be checked. */
export class HookBodies {
  readonly #limits: BodyLimits;
  /** For each body that is still arriving, oldest first, how to give up on it. */
  readonly #arriving = new Set<(error: Error) => void>();
  #heldBytes = 0;

  constructor(limits = LIMITS) {
    this.#limits = limits;
  }

  /** When too much is held, the oldest bodies go: slow senders then cannot keep out a forge, which is quick. */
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
