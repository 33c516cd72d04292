const GATHER_MS = 400;
const MOST_BYTES_AT_ONCE = 2 ** 19;

/** Sends a build's log as it grows, in order, in pieces that are safe to send twice. The build's log limit bounds it. */
export class LogShipper {
  readonly #send: (offset: number, bytes: Buffer) => Promise<void>;
  readonly #shipping: Promise<unknown>;
  #unsent: Uint8Array[] = [];
  #offset = 0;
  #isClosing = false;
  #flushNow = (): void => {};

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
    this.#isClosing = true;
    this.#flushNow();
    const error = await this.#shipping;
    if (error) throw error;
  }

  #gather(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, GATHER_MS);
      this.#flushNow = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  async #ship(): Promise<void> {
    while (!this.#isClosing || this.#unsent.length > 0) {
      if (!this.#isClosing) await this.#gather();
      const bytes = Buffer.concat(this.#unsent);
      this.#unsent = [];
      for (let at = 0; at < bytes.length; at += MOST_BYTES_AT_ONCE) {
        await this.#send(this.#offset + at, bytes.subarray(at, at + MOST_BYTES_AT_ONCE));
      }
      this.#offset += bytes.length;
    }
  }
}
