export interface BackgroundTaskOptions {
  onError(error: unknown): void;
  /** Rest for this many times the length of a pass before the next, so that a busy task leaves room for others. */
  rest?: number;
  /** While requests follow each other within `gapMs`, their pass waits for the last, but for `longestMs` at most. */
  burst?: { gapMs: number; longestMs: number };
  /** Run again this long after each pass, asked or not. */
  everyMs?: number | undefined;
  longestBackOffMs?: number;
}

const FIRST_BACK_OFF_MS = 250;
/** A long pass mostly waits, for a network or a disk, and so has left room already. */
const LONGEST_REST_MS = 1000;
/** Node's timers overflow past this. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Work that runs one pass at a time. Requests made meanwhile become one more pass; a pass that throws is repeated. */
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

  /** A request that can wait for `patienceMs` shares its pass with those that come by then, or by `everyMs`. */
  request(patienceMs = 0): void {
    const now = performance.now();
    const gapMs = this.#options.burst?.gapMs ?? 0;
    if (now - this.#askedAt < gapMs) this.#burstEndsAt = now + gapMs;
    this.#askedAt = now;
    const dueAt = now + Math.min(patienceMs, this.#options.everyMs ?? patienceMs);
    if (this.#dueAt !== undefined && this.#dueAt <= dueAt) return;
    this.#dueAt = dueAt;
    if (!this.#pass) this.#startAt(Math.max(dueAt, this.#restUntil));
  }

  /** Waits for the pass under way. */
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
