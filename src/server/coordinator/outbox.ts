import type { Logger } from "pino";
import { BackgroundTask } from "../../lib/system/background-task.ts";
import { messageOf } from "../../lib/system/errors.ts";
import { SendFailure } from "../../lib/system/send-failure.ts";
import type { OutboxStore, StoredMessage } from "../store/outbox.ts";

export interface OutboxOptions<Message> {
  store: OutboxStore;
  /** Names the receiver. Messages on one channel go out one at a time, and all wait while the receiver is down. */
  channel: string;
  /** Throws a SendFailure if the message did not get through. It may be called twice for one message. */
  send(message: Message, signal: AbortSignal): Promise<void>;
  /** Called with the reason when a message does not get through, and with undefined once one does again. */
  onProblem(problem: string | undefined): void;
  log: Logger;
}

const FIRST_BACK_OFF_MS = 500;
const LONGEST_BACK_OFF_MS = 5 * 60_000;
/**
 * A message is given up after this many failures, which takes about a day. Some receivers answer 500 to a message that
 * they will never accept.
 */
const MOST_FAILURES = 300;

/** Sends stored messages in the background, so that a receiver that is down delays nothing and loses nothing. */
export class Outbox<Message> {
  readonly #options: OutboxOptions<Message>;
  readonly #task: BackgroundTask;
  readonly #stopping = new AbortController();
  /** By topic, why a message was postponed. That stays a problem while others get through. */
  readonly #postponed = new Map<string, string>();
  #outages = 0;
  #lastProblem: string | undefined;

  constructor(options: OutboxOptions<Message>) {
    this.#options = options;
    this.#task = new BackgroundTask(() => this.#drain(), {
      everyMs: FIRST_BACK_OFF_MS,
      onError: (error) => this.#reportProblem(messageOf(error)),
    });
  }

  start(): void {
    this.#task.request();
  }

  /** Only the newest message on a topic is sent. Call it inside the transaction that records its cause. */
  post(topic: string, message: Message): void {
    this.#options.store.put(this.#options.channel, topic, JSON.stringify(message));
    this.#task.request();
  }

  holds(topic: string): boolean {
    return this.#options.store.has(this.#options.channel, topic);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#task.stop();
  }

  async #drain(): Promise<void> {
    const { store, channel, send } = this.#options;
    const { signal } = this.#stopping;
    for (let next = store.next(channel); next && next.notBefore <= Date.now(); next = store.next(channel)) {
      try {
        await send(JSON.parse(next.body), signal);
        store.remove(next.id);
        this.#outages = 0;
        this.#postponed.delete(next.topic);
        this.#reportProblem([...this.#postponed.values()].at(-1));
      } catch (error) {
        if (!signal.aborted) this.#fail(next, error);
      }
      if (signal.aborted) return;
    }
  }

  #fail({ id, topic, failures }: StoredMessage, error: unknown): void {
    const { store, channel } = this.#options;
    const { kind = "not-yet", retryAfterMs = 0 } = error instanceof SendFailure ? error : {};
    const after = (tries: number) =>
      Date.now() + Math.max(retryAfterMs, Math.min(FIRST_BACK_OFF_MS * 2 ** tries, LONGEST_BACK_OFF_MS));
    const cause = messageOf(error).replace(/\.$/, "");
    if (kind === "unavailable") {
      store.pause(channel, after(this.#outages++));
      this.#reportProblem(`Could not send to ${channel}: ${cause}. The server keeps trying.`);
    } else if (kind === "not-yet" && failures < MOST_FAILURES) {
      store.postpone(id, after(failures));
      const problem = `Could not send ${topic} to ${channel}: ${cause}. The server keeps trying.`;
      this.#postponed.set(topic, problem);
      this.#reportProblem(problem);
    } else {
      store.remove(id);
      this.#postponed.delete(topic);
      this.#reportProblem(`Gave up sending ${topic} to ${channel}: ${cause}.`);
    }
  }

  #reportProblem(problem: string | undefined): void {
    if (problem === this.#lastProblem) return;
    this.#lastProblem = problem;
    if (problem) this.#options.log.warn(problem);
    this.#options.onProblem(problem);
  }
}
