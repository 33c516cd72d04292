export interface BackgroundTaskOptions {
  onError(error: unknown): void;
  /** After a pass, wait this many times its duration before the next, so that a busy task does not starve others. */
  rest?: number;
  /** Debouncing: a pass is put off while requests keep coming less than `gapMs` apart, but by `longestMs` at most. */
  burst?: { gapMs: number; longestMs: number };
  /** Also run this long after each pass, even if nothing requested it. */
  everyMs?: number | undefined;
  longestBackOffMs?: number;
}

const FIRST_BACK_OFF_MS = 250;
/**
 * Caps the wait between passes: a long pass mostly waits for the network or the disk, and so starves nothing.
 */
const LONGEST_REST_MS = 1000;
/** Node's timers overflow past this. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * Runs a function in the background, one pass (call) at a time. Requests made during a pass coalesce into one
 * more pass. A pass that throws is retried with back-off.
 */
export class BackgroundTask {
  readonly #work: () => void | Promise<void>;
  readonly #options: BackgroundTaskOptions;
  #pass: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** When the next pass should start, if one was asked for. */
  #dueAt: number | undefined;
  #stopped = false;
  #restUntil = 0;
  #askedAt = Number.NEGATIVE_INFINITY;
  #burstEndsAt = 0;
  #failures = 0;

  constructor(work: () => void | Promise<void>, options: BackgroundTaskOptions) {
    this.#work = work;
    this.#options = options;
  }

  /**
   * Asks for a pass, which may be delayed by `maxDelayMs` (or `everyMs`, if shorter) so that later requests
   * can share it.
   */
  request(maxDelayMs = 0): void {
    const now = performance.now();
    const gapMs = this.#options.burst?.gapMs ?? 0;
    if (now - this.#askedAt < gapMs) this.#burstEndsAt = now + gapMs;
    this.#askedAt = now;
    const dueAt = now + Math.min(maxDelayMs, this.#options.everyMs ?? maxDelayMs);
    if (this.#dueAt !== undefined && this.#dueAt <= dueAt) return;
    this.#dueAt = dueAt;
    if (!this.#pass) this.#startAt(Math.max(dueAt, this.#restUntil));
  }

  /** Starts no more passes, and waits for the one that is running. */
  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    await this.#pass;
  }

  #startAt(time: number): void {
    clearTimeout(this.#timer);
    if (this.#stopped) return;
    const start = () => {
      const { burst } = this.#options;
      if (burst) {
        const putOffTo = Math.min(this.#burstEndsAt, (this.#dueAt ?? 0) + burst.longestMs);
        if (putOffTo > performance.now()) return this.#startAt(putOffTo);
      }
      this.#dueAt = undefined;
      this.#pass = Promise.resolve().then(() => this.#run());
    };
    this.#timer = setTimeout(start, Math.min(Math.max(time - performance.now(), 0), LONGEST_TIMER_MS));
  }

  async #run(): Promise<void> {
    const { onError, everyMs, rest = 0, longestBackOffMs = 5000 } = this.#options;
    const began = performance.now();
    let nextInMs = everyMs;
    try {
      await this.#work();
      this.#failures = 0;
    } catch (error) {
      if (!this.#stopped) onError(error);
      nextInMs = Math.min(FIRST_BACK_OFF_MS * 2 ** this.#failures++, longestBackOffMs);
    }
    const ended = performance.now();
    this.#restUntil = ended + Math.min((ended - began) * rest, LONGEST_REST_MS);
    this.#pass = undefined;
    if (this.#dueAt !== undefined) this.#startAt(Math.max(this.#dueAt, this.#restUntil));
    else if (nextInMs !== undefined) this.#startAt(ended + nextInMs);
  }
}
