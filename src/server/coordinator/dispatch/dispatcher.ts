import { type JobsOptions, Queue } from "bullmq";
import type { Redis } from "ioredis";
import type { Logger } from "pino";
import { BackgroundTask } from "../../../lib/system/background-task.ts";
import { messageOf } from "../../../lib/system/errors.ts";
import { sha256 } from "../../../lib/system/hash.ts";
import type { Secret } from "../../../lib/system/secret.ts";
import {
  type BuildJobRef,
  buildQueueName,
  queuePrefix,
  WATCH_QUEUE,
  type WatchJobRef,
  wakeChannel,
} from "../../../protocol/queues.ts";
import { connectRedis } from "../../../protocol/redis.ts";
import type { Store } from "../../store/store.ts";

interface QueuedJob {
  name: string;
  data: BuildJobRef | WatchJobRef;
  opts: JobsOptions & { jobId: string };
}

const CHECK_EVERY_MS = 1000;
const COMMAND_TIMEOUT_MS = 10_000;
const DELAY_PER_WATCH_MS = 10;
const BATCH = 500;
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
  readonly #queues = new Map<string, { queue: Queue; issued: Set<string> }>();
  readonly #task: BackgroundTask;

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
      onError: (error) => log.warn(`The queues could not be filled (${messageOf(error)}); trying again.`),
    });
    this.#redis.on("ready", () => this.request());
  }

  get isConnected(): boolean {
    return this.#redis.status === "ready";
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
    await Promise.allSettled([...this.#queues.values()].map(({ queue }) => queue.close()));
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
  }

  /**
   * Adds the jobs that are new, or all of them if Redis has lost some: BullMQ ignores an id that it has. Returns
   * whether any was sent.
   */
  async #fill(name: string, jobs: QueuedJob[]): Promise<boolean> {
    if (jobs.length === 0) return false;
    const entry = this.#queue(name);
    const fresh = jobs.filter((job) => !entry.issued.has(job.opts.jobId));
    const present = await entry.queue.getJobCountByTypes("waiting", "prioritized", "active");
    const wanted = present < jobs.length - fresh.length ? jobs : fresh;
    for (let at = 0; at < wanted.length; at += BATCH) await entry.queue.addBulk(wanted.slice(at, at + BATCH));
    entry.issued = new Set(jobs.map((job) => job.opts.jobId));
    return wanted.length > 0;
  }

  #queue(name: string): { queue: Queue; issued: Set<string> } {
    let entry = this.#queues.get(name);
    if (!entry) {
      const queue = new Queue(name, {
        connection: this.#redis,
        prefix: this.#prefix,
        // With both of these options, a queue that is made while Redis is down fails at once and works when Redis is
        // back.
        skipWaitingForReady: true,
        skipVersionCheck: true,
        defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
      });
      queue.on("error", () => {}); // The connection reports outages.
      entry = { queue, issued: new Set() };
      this.#queues.set(name, entry);
    }
    return entry;
  }
}
