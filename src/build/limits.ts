import { LONGEST_TIMER_MS } from "../lib/system/background-task.ts";
import { describeBytes } from "../lib/system/words.ts";
import { RecipeFault } from "./fault.ts";
import type { JobRequest } from "./types.ts";

/** Ends a build that takes too long or prints too much, by aborting `signal` with a RecipeFault. */
export class Watchdog {
  readonly signal: AbortSignal;
  readonly #controller = new AbortController();
  readonly #request: JobRequest;
  #timer: NodeJS.Timeout | undefined;
  #loggedBytes = 0;
  #isMidLine = false;

  constructor(request: JobRequest) {
    this.#request = request;
    this.signal = AbortSignal.any([this.#controller.signal, ...(request.signal ? [request.signal] : [])]);
  }

  startClock(timeoutMs: number): void {
    const message = `The build passed its time limit of ${formatDuration(timeoutMs)}: if it needs longer, set timeout in the recipe.`;
    const expire = (): void => this.#controller.abort(new RecipeFault(message));
    this.#timer = setTimeout(expire, Math.min(timeoutMs, LONGEST_TIMER_MS));
  }

  stopClock(): void {
    clearTimeout(this.#timer);
  }

  /** Logs the output of commands, which counts against the log size limit. */
  readonly log = (chunk: Uint8Array | string): void => {
    const { logBytes } = this.#request.settings.limits;
    const bytes = typeof chunk === "string" ? Buffer.from(chunk) : chunk;
    const fitting = bytes.subarray(0, Math.max(0, logBytes - this.#loggedBytes));
    this.#loggedBytes += bytes.length;
    if (fitting.length > 0) {
      this.#isMidLine = fitting.at(-1) !== 0x0a;
      this.#request.log(fitting);
    }
    if (this.#loggedBytes <= logBytes || this.signal.aborted) return;
    const message = `The build passed the limit of ${describeBytes(logBytes)} for its log: make it print less.`;
    this.#controller.abort(new RecipeFault(message));
  };

  /** Logs a message from webhooksd itself. It starts on a new line, and is exempt from the log size limit. */
  readonly say = (line: string): void => {
    this.#request.log(`${this.#isMidLine ? "\n" : ""}${line}\n`);
    this.#isMidLine = false;
  };
}

/** Formats a duration as a recipe would write it, such as `90m`. */
function formatDuration(milliseconds: number): string {
  const units = Object.entries({ h: 3_600_000, m: 60_000, s: 1000 });
  const [unit, size] = units.find(([, each]) => milliseconds % each === 0) ?? ["ms", 1];
  return `${milliseconds / size}${unit}`;
}
