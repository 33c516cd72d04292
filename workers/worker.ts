import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker as QueueWorker } from "bullmq";
import { BackgroundTask } from "../src/lib/system/background-task.ts";
import { messageOf, UserError } from "../src/lib/system/errors.ts";
import type { Secret } from "../src/lib/system/secret.ts";
import { withController } from "../src/lib/system/signals.ts";
import { type BuildJobRef, WATCH_QUEUE, watchJobRefSchema } from "../src/protocol/queues.ts";
import { connectRedis } from "../src/protocol/redis.ts";
import type { BuildJobSpec, Heartbeat, HeartbeatAnswer } from "../src/protocol/worker-api.ts";
import { attemptPath, runBuildJob } from "./build-job.ts";
import { BuildQueues } from "./build-queues.ts";
import type { JobContext } from "./context.ts";
import { Refused } from "./server-client.ts";
import { runWatchJob } from "./watch-job.ts";

export interface WorkerOptions extends JobContext {
  identity: Pick<
    Heartbeat,
    "id" | "name" | "architectures" | "slots" | "canRetest" | "canUseBase" | "recipeKeys"
  >;
  redisAddress: Secret;
  /** Take no more work, and end once the running builds have. */
  drain: AbortSignal;
  /** End the running builds too. The server gives them to another worker. */
  halt: AbortSignal;
}

interface Running {
  jobRef: BuildJobRef;
  controller: AbortController;
  done: Promise<void>;
}

/** Watches mostly wait on the network, so they have their own limit and do not count against the build concurrency. */
const WATCH_CONCURRENCY = 8;
const WATCH_LOCK_MS = 5000;
const REQUEST_TIMEOUT_MS = 10_000;
const SHUTDOWN_TIMEOUT_MS = 2000;

/** The worker's main loop. It takes job references from Redis, and gets everything else from the server over HTTP. */
export class Worker {
  readonly #options: WorkerOptions;
  readonly #running = new Map<string, Running>();
  /** Aborted as soon as `drain` or `halt` is. */
  readonly #stopping: AbortSignal;

  constructor(options: WorkerOptions) {
    this.#options = options;
    this.#stopping = AbortSignal.any([options.drain, options.halt]);
  }

  async run(): Promise<void> {
    const { identity, redisAddress, log, halt } = this.#options;
    const registration = await this.#register();
    if (!registration) return;
    const { queuePrefix: prefix, intervalMs } = registration;
    log.info(identity, "The worker is ready.");

    const heartbeat = this.#startHeartbeat(intervalMs);
    const redis = connectRedis(redisAddress, { maxRetriesPerRequest: null }, log);
    const onError = (error: unknown) => log.warn(`Could not take a build: ${messageOf(error)}`);
    const taking: BackgroundTask = new BackgroundTask(() => this.#takeBuilds(queues, taking), { onError });
    const queues: BuildQueues = new BuildQueues(redis, prefix, identity.architectures, () =>
      taking.request(),
    );
    const watches = new QueueWorker(
      WATCH_QUEUE,
      (job) =>
        withController(this.#stopping, ({ signal }) =>
          runWatchJob(this.#options, watchJobRefSchema.parse(job.data), signal),
        ),
      {
        ...{
          connection: redis,
          prefix,
          concurrency: WATCH_CONCURRENCY,
          lockDuration: WATCH_LOCK_MS,
          stalledInterval: WATCH_LOCK_MS,
        },
      },
    );
    watches.on("error", () => {}); // The connection reports outages.

    if (!this.#stopping.aborted) await once(this.#stopping, "abort");
    if (!halt.aborted) log.info({ builds: this.#running.size }, "Draining: signal again to stop at once.");
    heartbeat.request();
    // While Redis is down these never finish, so wait only briefly. Nothing is lost by giving up on them.
    const closing = Promise.allSettled([taking.stop(), queues.close(), watches.close()]);
    await Promise.race([closing, sleep(SHUTDOWN_TIMEOUT_MS, undefined, { ref: false })]);
    redis.disconnect();
    while (this.#running.size > 0)
      await Promise.all([...this.#running.values()].map((running) => running.done));
    await heartbeat.stop();
    await this.#beat("gone", AbortSignal.timeout(SHUTDOWN_TIMEOUT_MS)).catch(() => {});
  }

  async #register(): Promise<HeartbeatAnswer | undefined> {
    const signal = this.#stopping;
    try {
      return await this.#options.client.withRetry(() => this.#beat("working", signal), signal);
    } catch (error) {
      if (signal.aborted) return undefined;
      if (!(error instanceof Refused)) throw error;
      throw new UserError(
        `The server refused this worker (${error.message}). Check --server, and that WEBHOOKSD_WORKER_TOKEN is its worker-token.`,
      );
    }
  }

  #startHeartbeat(everyMs: number): BackgroundTask {
    const { log } = this.#options;
    let isCutOff = false;
    const beat = async () => {
      const { stop } = await this.#beat(
        this.#stopping.aborted ? "draining" : "working",
        AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      );
      isCutOff = false;
      for (const jobRef of stop) this.#running.get(attemptPath(jobRef))?.controller.abort();
    };
    const onError = (error: unknown) => {
      if (!isCutOff) log.warn(`The server cannot be reached (${messageOf(error)}); builds go on meanwhile.`);
      isCutOff = true;
    };
    const heartbeat = new BackgroundTask(beat, { everyMs, longestBackOffMs: everyMs, onError });
    heartbeat.request();
    return heartbeat;
  }

  #beat(state: Heartbeat["state"], signal: AbortSignal): Promise<HeartbeatAnswer> {
    const running = [...this.#running.values()].map(({ jobRef }) => jobRef);
    return this.#options.client.json("/heartbeat", { ...this.#options.identity, running, state }, signal);
  }

  async #takeBuilds(queues: BuildQueues, taking: BackgroundTask): Promise<void> {
    const { client, identity, halt } = this.#options;
    const concurrency = identity.slots;
    while (this.#running.size < concurrency && !this.#stopping.aborted) {
      const jobRef = await queues.take();
      if (!jobRef || this.#stopping.aborted) return;
      const path = attemptPath(jobRef);
      const spec = await client
        .json<BuildJobSpec>(`${path}/claim`, identity, AbortSignal.timeout(REQUEST_TIMEOUT_MS))
        .catch((error) => {
          if (!(error instanceof Refused)) throw error;
        });
      if (!spec) continue;
      withController(halt, (controller) => {
        const done = runBuildJob(this.#options, jobRef, spec, controller.signal).finally(() => {
          this.#running.delete(path);
          taking.request();
        });
        this.#running.set(path, { jobRef, controller, done });
        return done;
      });
    }
  }
}
