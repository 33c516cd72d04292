import type { Heartbeat } from "../../../protocol/worker-api.ts";

export interface WorkerRecord extends Heartbeat {
  /** As `workerKey` gives it. */
  key: string;
  /** The name of its token. */
  token: string;
  lastHeardAt: number;
}

/** A silent worker stays listed for this long, so that its silence can be seen. */
const LISTED_FOR_MS = 3_600_000;
const MOST_LISTED = 1000;

/**
 * The workers that have sent a heartbeat. The list is not stored: after a restart, heartbeats refill it within
 * seconds.
 */
export class Fleet {
  readonly #timeoutMs: number;
  readonly #startedAt = performance.now();
  readonly #workers = new Map<string, WorkerRecord>();

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  record(heard: WorkerRecord): void {
    // The map is kept in the order last heard.
    this.#workers.delete(heard.key);
    this.#workers.set(heard.key, heard);
    for (const [key, worker] of this.#workers) {
      if (this.#workers.size <= MOST_LISTED && heard.lastHeardAt - worker.lastHeardAt < LISTED_FOR_MS) break;
      this.#workers.delete(key);
    }
  }

  forget(isGone: (key: string) => boolean): void {
    for (const key of this.#workers.keys()) if (isGone(key)) this.#workers.delete(key);
  }

  get(key: string): WorkerRecord | undefined {
    return this.#workers.get(key);
  }

  list(): WorkerRecord[] {
    return [...this.#workers.values()].sort((a, b) => a.name.localeCompare(b.name));
  }

  isSilent(worker: WorkerRecord): boolean {
    // A heartbeat in the future came before the clock was set back.
    return Math.abs(Date.now() - worker.lastHeardAt) > this.#timeoutMs;
  }

  /** The workers that take jobs. */
  working(): WorkerRecord[] {
    return this.list().filter((worker) => this.#isWorking(worker));
  }

  serves(arch: string): boolean {
    return [...this.#workers.values()].some(
      (worker) => this.#isWorking(worker) && worker.architectures.includes(arch),
    );
  }

  /** After a start of the server, a worker may take the whole time-out to be heard from. */
  mayBeWorking(key: string): boolean {
    const worker = this.#workers.get(key);
    return worker ? this.#isWorking(worker) : performance.now() - this.#startedAt <= this.#timeoutMs;
  }

  #isWorking(worker: WorkerRecord): boolean {
    return worker.state === "working" && !this.isSilent(worker);
  }
}
