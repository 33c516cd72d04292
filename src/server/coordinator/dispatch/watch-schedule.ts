import { Queue, Worker } from "bullmq";
import { CronExpressionParser } from "cron-parser";
import type { Redis } from "ioredis";
import type { Logger } from "pino";
import type { Config } from "../../../config/load.ts";
import { BackgroundTask } from "../../../lib/system/background-task.ts";
import { messageOf } from "../../../lib/system/errors.ts";
import type { Secret } from "../../../lib/system/secret.ts";
import { queuePrefix } from "../../../protocol/queues.ts";
import { connectRedis } from "../../../protocol/redis.ts";
import type { Store } from "../../store/store.ts";
import type { Dispatcher } from "./dispatcher.ts";
import { deleteQueue, isWrongType } from "./job-queue.ts";

export interface WatchScheduleOptions {
  schedule: Exclude<Config["watchSchedule"], "off">;
  store: Store;
  redisAddress: Secret;
  log: Logger;
  dispatcher: Dispatcher;
}

const QUEUE = "schedule";
const SCHEDULER = "watch-all";
const CHECK_EVERY_MS = 5000;
const SLACK_MS = 30_000;

/** A BullMQ job scheduler whose jobs make the watches due. It is put back if it is lost, or will not fire on time. */
export class WatchSchedule {
  readonly #options: WatchScheduleOptions;
  readonly #redis: Redis;
  readonly #queue: Queue;
  readonly #worker: Worker;
  readonly #installer: BackgroundTask;
  #isInstalled = false;

  constructor(options: WatchScheduleOptions) {
    const { store, redisAddress, log } = options;
    this.#options = options;
    // This connection logs nothing, since the dispatcher's already reports when Redis is down.
    this.#redis = connectRedis(
      redisAddress,
      { maxRetriesPerRequest: null },
      log.child({}, { level: "silent" }),
    );
    const common = { connection: this.#redis, prefix: queuePrefix(store.serverId), skipVersionCheck: true };
    this.#queue = new Queue(QUEUE, { ...common, skipWaitingForReady: true }).on("error", () => {});
    this.#worker = new Worker(QUEUE, async () => this.#requestWatches(), common).on("error", () => {});
    this.#installer = new BackgroundTask(() => this.#install(), {
      everyMs: CHECK_EVERY_MS,
      onError: (error) =>
        log.warn(`The watch schedule could not be set (${messageOf(error)}); trying again.`),
    });
    this.#redis.on("ready", () => this.#installer.request());
  }

  /** Does not wait for Redis, which may be away. */
  stop(): void {
    void Promise.allSettled([this.#installer.stop(), this.#worker.close(true), this.#queue.close()]);
    void this.#worker.disconnect().catch(() => {});
    this.#redis.disconnect();
  }

  async #install(): Promise<void> {
    const { schedule } = this.#options;
    const now = Date.now();
    const next = await this.#queue.getJobScheduler(SCHEDULER).then(
      (scheduler) => scheduler?.next,
      (error) => (isWrongType(error) ? 0 : Promise.reject(error)),
    );
    const latest =
      "cron" in schedule
        ? CronExpressionParser.parse(schedule.cron).next().getTime()
        : now + schedule.everyMs;
    // It is overdue if its queue was paused or broken, and too far off if the clock was set back.
    if (next !== undefined && (next < now - SLACK_MS || next > latest + SLACK_MS)) {
      await deleteQueue(this.#redis, this.#queue);
      if (next < now) this.#requestWatches();
    } else if (next !== undefined && this.#isInstalled) return;
    const repeat = "cron" in schedule ? { pattern: schedule.cron } : { every: schedule.everyMs };
    await this.#queue.upsertJobScheduler(SCHEDULER, repeat, {
      opts: { removeOnComplete: true, removeOnFail: true },
    });
    this.#isInstalled = true;
  }

  #requestWatches(): void {
    const { schedule, store, dispatcher } = this.#options;
    // BullMQ fires a new interval scheduler at once. Watches that ran in the last half interval are left out, so that a
    // restart does not ask every upstream again.
    store.watches.requestScheduled(Date.now() - ("cron" in schedule ? 0 : schedule.everyMs / 2));
    dispatcher.request();
  }
}
