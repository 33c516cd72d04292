import { randomUUID } from "node:crypto";
import { Worker } from "bullmq";
import type { Redis } from "ioredis";
import { type BuildJobRef, buildJobRefSchema, buildQueueName, wakeChannel } from "../src/protocol/queues.ts";

/** The queues are also polled, in case a wake-up message was missed while Redis was down. */
const POLL_EVERY_MS = 1000;
/**
 * A job is locked only while it is being taken.
 * The lock is short, so that a worker that dies just then delays it little.
 */
const LOCK_MS = 3000;

/**
 * The build queues of a worker's architectures. Jobs are fetched manually, and only while the worker is below its
 * concurrency: a BullMQ processor per queue could not share one limit without holding jobs that other workers
 * could run.
 */
export class BuildQueues {
  readonly #workers: Worker[];
  readonly #subscriber: Redis;
  readonly #timer: NodeJS.Timeout;

  constructor(redis: Redis, prefix: string, architectures: string[], onMaybeWork: () => void) {
    this.#workers = architectures.map((arch) => {
      const worker = new Worker(buildQueueName(arch), null, {
        connection: redis,
        prefix,
        lockDuration: LOCK_MS,
        stalledInterval: LOCK_MS,
      });
      worker.on("error", () => {}); // The connection reports outages.
      worker.startStalledCheckTimer().catch(() => {});
      return worker;
    });
    this.#subscriber = redis.duplicate();
    this.#subscriber.on("error", () => {}).on("message", onMaybeWork);
    this.#subscriber.subscribe(wakeChannel(prefix)).then(onMaybeWork, () => {});
    this.#timer = setInterval(onMaybeWork, POLL_EVERY_MS);
  }

  /**
   * Takes the next job, from each architecture in turn. It is completed in Redis at once: from here on, the
   * server's lease detects a lost build.
   */
  async take(): Promise<BuildJobRef | undefined> {
    for (const worker of [...this.#workers]) {
      this.#workers.push(...this.#workers.splice(0, 1));
      const token = randomUUID();
      const job = await worker.getNextJob(token, { block: false });
      if (!job) continue;
      await job.moveToCompleted(null, token, false);
      return buildJobRefSchema.parse(job.data);
    }
    return undefined;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#subscriber.disconnect();
    await Promise.allSettled(this.#workers.map((worker) => worker.close(true)));
  }
}
