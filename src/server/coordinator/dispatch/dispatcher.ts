import type { Redis } from "ioredis";
import type { Logger } from "pino";
import { BackgroundTask } from "../../../lib/system/background-task.ts";
import { sha256 } from "../../../lib/system/hash.ts";
import type { Secret } from "../../../lib/system/secret.ts";
import { buildQueueName, queuePrefix, WATCH_QUEUE, wakeChannel } from "../../../protocol/queues.ts";
import { connectRedis, publicCauseOf } from "../../../protocol/redis.ts";
import type { Store } from "../../store/store.ts";
import { JobQueue, type QueuedJob } from "./job-queue.ts";

const CHECK_EVERY_MS = 1000;
const COMMAND_TIMEOUT_MS = 10_000;
const DELAY_PER_WATCH_MS = 10;
/** A repair stays among the problems for this long, so that it can be seen. */
const REPAIR_SHOWN_MS = 60_000;
/** BullMQ takes lower numbers first. */
const LOWEST_PRIORITY = 1_000_000;

/**
 * Keeps a BullMQ job in Redis for each build and watch that the store says is due. A job that Redis loses is added
 * again.
 */
export class Dispatcher {
  readonly #store: Store;
  readonly #redis: Redis;
  readonly #prefix: string;
  readonly #watchesPerHost: number;
  readonly #queues = new Map<string, JobQueue>();
  readonly #task: BackgroundTask;
  #failure: string | undefined;
  #repair: { text: string; at: number } | undefined;

  constructor(store: Store, redisAddress: Secret, watchesPerHost: number, log: Logger) {
    this.#watchesPerHost = watchesPerHost;
    this.#store = store;
    this.#prefix = queuePrefix(store.serverId);
    this.#redis = connectRedis(
      redisAddress,
      { enableOfflineQueue: false, commandTimeout: COMMAND_TIMEOUT_MS },
      log,
    );
    this.#task = new BackgroundTask(() => this.#dispatch(), {
      everyMs: CHECK_EVERY_MS,
      rest: 1,
      onError: (error) => {
        // The connection reports outages, and the store its damage.
        if (!this.isConnected || store.integrity.damage) return;
        this.#failure = `Could not fill the queues (${publicCauseOf(error)}), so no build starts. The server keeps trying.`;
      },
    });
    this.#redis.on("ready", () => this.request());
  }

  get isConnected(): boolean {
    return this.#redis.status === "ready";
  }

  /** Why the queues cannot be filled, though Redis is connected. */
  get failure(): string | undefined {
    return this.isConnected ? this.#failure : undefined;
  }

  /** What was wrong with a queue that was just made afresh. */
  get lastRepair(): string | undefined {
    const repair = this.#repair;
    return repair && performance.now() - repair.at < REPAIR_SHOWN_MS ? repair.text : undefined;
  }

  request(): void {
    this.#task.request();
  }

  /**
   * An ended watch lets the next one for its host start. If the host has others running, waiting a moment lets one
   * pass serve several.
   */
  watchEnded(): void {
    this.#task.request((this.#watchesPerHost - 1) * DELAY_PER_WATCH_MS);
  }

  async stop(): Promise<void> {
    const stopped = this.#task.stop();
    this.#redis.disconnect();
    await stopped;
    await Promise.allSettled([...this.#queues.values()].map((queue) => queue.close()));
  }

  async #dispatch(): Promise<void> {
    if (!this.isConnected) return;
    const ready = this.#store.builds.ready();
    for (const arch of new Set(ready.map((build) => build.arch))) {
      const jobs = ready
        .filter((build) => build.arch === arch)
        .map(({ id, attempt, height }) => ({
          name: "build",
          data: { build: id, attempt: attempt + 1 },
          opts: { jobId: `build-${id}-${attempt + 1}`, priority: Math.max(LOWEST_PRIORITY - height, 1) },
        }));
      if (await this.#fill(buildQueueName(arch), jobs))
        await this.#redis.publish(wakeChannel(this.#prefix), arch);
    }
    const watches = this.#store.watches.jobs(this.#watchesPerHost).map((job) => ({
      name: "watch",
      data: job,
      opts: { jobId: `watch-${sha256(JSON.stringify(job))}` },
    }));
    await this.#fill(WATCH_QUEUE, watches);
    this.#failure = undefined;
  }

  /** Returns whether any job was sent. */
  async #fill(name: string, jobs: QueuedJob[]): Promise<boolean> {
    if (jobs.length === 0) return false;
    const onRepair = (fault: string) => {
      const text = `In Redis, the queue ${name} ${fault}, so the server has made it afresh. See who else writes there.`;
      this.#repair = { text, at: performance.now() };
    };
    const queue = this.#queues.get(name) ?? new JobQueue(this.#redis, this.#prefix, name, onRepair);
    this.#queues.set(name, queue);
    return queue.fill(jobs);
  }
}
