import { setTimeout as sleep } from "node:timers/promises";

const GATHER_MS = 200;
const MOST_BYTES_AT_ONCE = 2 ** 19;

/** Sends a build's log as it grows, in order, in pieces that are safe to send twice. The build's log limit bounds it. */
export class LogShipper {
  readonly #send: (offset: number, bytes: Buffer) => Promise<void>;
  readonly #closing = new AbortController();
  readonly #shipping: Promise<unknown>;
  #unsent: Uint8Array[] = [];
  #offset = 0;

  constructor(send: (offset: number, bytes: Buffer) => Promise<void>) {
    this.#send = send;
    this.#shipping = this.#ship().then(
      () => undefined,
      (error) => error,
    );
  }

  write(chunk: Uint8Array | string): void {
    this.#unsent.push(Buffer.from(chunk));
  }

  /** Waits until all is sent, and throws if that has failed. */
  async close(): Promise<void> {
    this.#closing.abort();
    const error = await this.#shipping;
    if (error) throw error;
  }

  async #ship(): Promise<void> {
    while (!this.#closing.signal.aborted || this.#unsent.length > 0) {
      await sleep(GATHER_MS, undefined, this.#closing).catch(() => {});
      const bytes = Buffer.concat(this.#unsent);
      this.#unsent = [];
      for (let at = 0; at < bytes.length; at += MOST_BYTES_AT_ONCE) {
        await this.#send(this.#offset + at, bytes.subarray(at, at + MOST_BYTES_AT_ONCE));
      }
      this.#offset += bytes.length;
    }
  }
}
