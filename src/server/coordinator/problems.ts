import type { Logger } from "pino";
import { BackgroundTask, type BackgroundTaskOptions } from "../../lib/system/background-task.ts";
import { messageOf } from "../../lib/system/errors.ts";
import { RefusedDeliveries } from "./refused-deliveries.ts";

/** All that is wrong with a repository right now. Anyone who may read the API sees it. */
export class Problems {
  /** What is wrong with the whole server, and so with each repository. */
  ofServer: readonly string[] = [];
  readonly hook = new RefusedDeliveries("webhook");
  readonly upstreamHooks = new RefusedDeliveries("upstream webhook");
  readonly #log: Logger;
  readonly #bySource = new Map<string, { text: string; isObstacle: boolean }>();
  readonly #lists = new Map<string, ReadonlySet<string>>();

  constructor(log: Logger) {
    this.#log = log;
  }

  get all(): string[] {
    const listed = [...this.#lists.values()].flatMap((each) => [...each]);
    const { report } = this.hook;
    const refusals = report?.isProblem ? [report.text] : [];
    const texts = [...this.#bySource.values()].map(({ text }) => text);
    return [...new Set([...this.ofServer, ...texts, ...listed, ...refusals])];
  }

  /** What may be wrong, but may as well be an outsider's doing. */
  get warnings(): string[] {
    const { report } = this.hook;
    return [report?.isProblem ? undefined : report, this.upstreamHooks.report].flatMap(
      (each) => each?.text ?? [],
    );
  }

  /** What keeps the server from fetching, planning or publishing, if anything does. */
  get obstacle(): string | undefined {
    return [...this.#bySource.values()].find(({ isObstacle }) => isObstacle)?.text;
  }

  /** Records why messages do not reach a receiver. With no `text`, records that they reach it again. */
  noteReceiver(receiver: string, text: string | undefined): void {
    if (text === undefined) this.#bySource.delete(receiver);
    else this.#bySource.set(receiver, { text, isObstacle: false });
  }

  /** Records all that one source, such as the publisher of an architecture, finds wrong, in place of its last list. */
  noteAll(source: string, texts: string[]): void {
    for (const text of texts) if (!this.#lists.get(source)?.has(text)) this.#log.warn(text);
    this.#lists.set(source, new Set(texts));
  }

  /**
   * Makes a background task whose failure is listed as a problem until a pass succeeds. `task` completes the sentence
   * "Could not ...".
   */
  task(
    task: string,
    work: () => void | Promise<void>,
    pace: Omit<BackgroundTaskOptions, "onError">,
  ): BackgroundTask {
    const pass = async () => {
      await work();
      this.#bySource.delete(task);
    };
    const onError = (error: unknown) => {
      const text = `Could not ${task}: ${messageOf(error).replace(/\.$/, "")}. The server keeps trying.`;
      if (this.#bySource.get(task)?.text !== text) this.#log.error(text);
      this.#bySource.set(task, { text, isObstacle: true });
    };
    return new BackgroundTask(pass, { ...pace, onError });
  }
}
