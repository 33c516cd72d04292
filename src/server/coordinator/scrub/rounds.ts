import { BackgroundTask } from "../../../lib/system/background-task.ts";

const BATCH_MS = 50;
/** After a batch, the pause is this many times as long. */
const REST_AFTER_BATCH = 4;
/** After a round, the pause is this many times as long as its batches took, between the shortest and the longest pause. */
const REST_AFTER_ROUND = 200;
const SHORTEST_PAUSE_MS = 30_000;

/** Repeats a long piece of work in the background, in small batches. The more a round costs, the rarer the rounds are. */
export class Rounds {
  readonly #steps: () => AsyncIterator<unknown>;
  readonly #longestPauseMs: number;
  readonly #task: BackgroundTask;
  #round: { steps: AsyncIterator<unknown>; workedMs: number } | undefined;
  #isAskedFor = false;

  /** `steps` makes one round, and yields wherever a batch may end. A round that throws is begun again. */
  constructor(
    steps: () => AsyncIterator<unknown>,
    longestPauseMs: number,
    onError: (error: unknown) => void,
  ) {
    this.#steps = steps;
    this.#longestPauseMs = longestPauseMs;
    this.#task = new BackgroundTask(() => this.#batch(), {
      rest: REST_AFTER_BATCH,
      longestBackOffMs: SHORTEST_PAUSE_MS,
      onError: (error) => {
        this.#round = undefined;
        onError(error);
      },
    });
  }

  /** Begins a round now, or right after the one that is under way. Starting that over could keep it from ever ending. */
  begin(): void {
    this.#isAskedFor = true;
    this.#task.request();
  }

  beginLater(): void {
    this.#task.request(SHORTEST_PAUSE_MS);
  }

  stop(): Promise<void> {
    return this.#task.stop();
  }

  async #batch(): Promise<void> {
    if (!this.#round) this.#isAskedFor = false;
    this.#round ??= { steps: this.#steps(), workedMs: 0 };
    const [round, began] = [this.#round, performance.now()];
    let isDone: boolean | undefined;
    while (!isDone && performance.now() - began < BATCH_MS) isDone = (await round.steps.next()).done;
    round.workedMs += performance.now() - began;
    if (!isDone) return this.#task.request();
    this.#round = undefined;
    if (this.#isAskedFor) return this.#task.request();
    const pauseMs = Math.max(round.workedMs * REST_AFTER_ROUND, SHORTEST_PAUSE_MS);
    this.#task.request(Math.min(pauseMs, this.#longestPauseMs));
  }
}
