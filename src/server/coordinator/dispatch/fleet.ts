import type { Heartbeat } from "../../../protocol/worker-api.ts";

export type WorkerRecord = Heartbeat & { lastHeardAt: number };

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

  recordHeartbeat(heartbeat: Heartbeat): void {
    const now = Date.now();
    // The map is kept in the order last heard.
    this.#workers.delete(heartbeat.id);
    if (heartbeat.state !== "gone") this.#workers.set(heartbeat.id, { ...heartbeat, lastHeardAt: now });
    for (const [id, worker] of this.#workers) {
      if (this.#workers.size <= MOST_LISTED && now - worker.lastHeardAt < LISTED_FOR_MS) break;
      this.#workers.delete(id);
    }
  }

  forget(id: string): void {
    this.#workers.delete(id);
  }

  get(id: string): WorkerRecord | undefined {
    return this.#workers.get(id);
  }

  list(): WorkerRecord[] {
    return [...this.#workers.values()].sort((a, b) => a.name.localeCompare(b.name));
  }

  isSilent(worker: WorkerRecord): boolean {
    return Date.now() - worker.lastHeardAt > this.#timeoutMs;
  }

  serves(arch: string): boolean {
    return this.#serving(arch).length > 0;
  }

  /** Whether it is certain that every worker for this architecture is of a release that cannot retest. */
  cannotRetest(arch: string): boolean {
    // After a start, a worker may take this long to be heard from.
    const knowsAll = performance.now() - this.#startedAt > this.#timeoutMs;
    return knowsAll && !this.#serving(arch).some(({ canRetest }) => canRetest);
  }

  #serving(arch: string): WorkerRecord[] {
    return [...this.#workers.values()].filter(
      (worker) => worker.state === "working" && !this.isSilent(worker) && worker.architectures.includes(arch),
    );
  }
}
