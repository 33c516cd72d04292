export interface ChoreOptions {
  onError(error: unknown): void;
  /** Rest for this many times the length of a pass before the next, so that a busy chore leaves room for others. */
  rest?: number;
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
export class Chore {
  readonly #work: () => void | Promise<void>;
  readonly #options: ChoreOptions;
  #pass: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #requested = false;
  #stopped = false;
  #restUntil = 0;
  #failures = 0;

  constructor(work: () => void | Promise<void>, options: ChoreOptions) {
    this.#work = work;
    this.#options = options;
  }

  request(): void {
    if (this.#requested) return;
    this.#requested = true;
    if (!this.#pass) this.#startIn(this.#restUntil - performance.now());
  }

  /** Waits for the pass under way. */
  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    await this.#pass;
  }

  #startIn(delayMs: number): void {
    clearTimeout(this.#timer);
    if (this.#stopped) return;
    const start = () => {
      this.#requested = false;
      this.#pass = Promise.resolve().then(() => this.#run());
    };
    this.#timer = setTimeout(start, Math.min(Math.max(delayMs, 0), LONGEST_TIMER_MS));
  }

  async #run(): Promise<void> {
    const { onError, rest = 0, everyMs, longestBackOffMs = 5000 } = this.#options;
    const began = performance.now();
    let nextInMs = everyMs;
    try {
      await this.#work();
      this.#failures = 0;
    } catch (error) {
      if (!this.#stopped) onError(error);
      nextInMs = Math.min(FIRST_BACK_OFF_MS * 2 ** this.#failures++, longestBackOffMs);
    }
    const restMs = Math.min((performance.now() - began) * rest, LONGEST_REST_MS);
    this.#restUntil = performance.now() + restMs;
    this.#pass = undefined;
    if (this.#requested) this.#startIn(restMs);
    else if (nextInMs !== undefined) this.#startIn(nextInMs);
  }
}
