import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker as QueueWorker } from "bullmq";
import { BackgroundTask } from "../src/lib/system/background-task.ts";
import { messageOf, UserError } from "../src/lib/system/errors.ts";
import type { Secret } from "../src/lib/system/secret.ts";
import { withController } from "../src/lib/system/signals.ts";
import { type BuildJobRef, WATCH_QUEUE, watchJobRefSchema } from "../src/protocol/queues.ts";
import { connectRedis } from "../src/protocol/redis.ts";
import type { BuildJobSpec, Heartbeat, HeartbeatAnswer, Toolchains } from "../src/protocol/worker-api.ts";
import { attemptPath, runBuildJob } from "./build-job.ts";
import { BuildQueues } from "./build-queues.ts";
import type { JobContext } from "./context.ts";
import { Refused } from "./server-client.ts";
import { probeToolchains } from "./toolchains.ts";
import { runWatchJob } from "./watch-job.ts";

export interface WorkerOptions extends JobContext {
  identity: Omit<Heartbeat, "toolchains" | "running" | "state">;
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
/** A claim is repeated for this long. There is a limit, so that one job which the server cannot describe holds up no other. */
const CLAIM_TIMEOUT_MS = 30_000;
const PROBE_EVERY_MS = 10 * 60_000;
const UNAUTHORIZED = 401;
const SHUTDOWN_TIMEOUT_MS = 2000;

/** The worker's main loop. It takes job references from Redis, and gets everything else from the server over HTTP. */
export class Worker {
  readonly #options: WorkerOptions;
  readonly #running = new Map<string, Running>();
  /** Aborted with the error to end on, once the server no longer accepts the token. */
  readonly #revoked = new AbortController();
  readonly #halt: AbortSignal;
  /** Aborted as soon as the worker drains or halts. */
  readonly #stopping: AbortSignal;
  #toolchains: Toolchains | undefined;
  #offers: BuildJobRef[] = [];

  constructor(options: WorkerOptions) {
    this.#options = options;
    this.#halt = AbortSignal.any([options.halt, this.#revoked.signal]);
    this.#stopping = AbortSignal.any([options.drain, options.halt, this.#revoked.signal]);
  }

  async run(): Promise<void> {
    const { identity, redisAddress, log } = this.#options;
    const registration = await this.#register();
    if (!registration) return;
    const { queuePrefix: prefix, intervalMs, architectures = identity.architectures } = registration;
    log.info({ release: identity.release, architectures, slots: identity.slots }, "The worker is ready.");

    const heartbeat = this.#startHeartbeat(intervalMs);
    const probing = this.#startProbing(architectures, heartbeat);
    const redis = connectRedis(redisAddress, { maxRetriesPerRequest: null }, log);
    const onError = (error: unknown) => log.warn(`Could not take a build: ${messageOf(error)}`);
    const taking: BackgroundTask = new BackgroundTask(() => this.#takeBuilds(queues, taking), { onError });
    const queues: BuildQueues = new BuildQueues(redis, prefix, architectures, () => taking.request());
    const watches = new QueueWorker(
      WATCH_QUEUE,
      (job) =>
        withController(this.#stopping, ({ signal }) =>
          runWatchJob(this.#attemptContext(), watchJobRefSchema.parse(job.data), signal),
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
    if (!this.#halt.aborted)
      log.info({ builds: this.#running.size }, "Draining: signal again to stop at once.");
    heartbeat.request();
    // While Redis is down these never finish, so wait only briefly. Nothing is lost by giving up on them.
    const closing = Promise.allSettled([taking.stop(), queues.close(), watches.close()]);
    await Promise.race([closing, sleep(SHUTDOWN_TIMEOUT_MS, undefined, { ref: false })]);
    redis.disconnect();
    while (this.#running.size > 0)
      await Promise.all([...this.#running.values()].map((running) => running.done));
    await Promise.all([probing.stop(), heartbeat.stop()]);
    this.#revoked.signal.throwIfAborted();
    await this.#beat("gone", AbortSignal.timeout(SHUTDOWN_TIMEOUT_MS)).catch(() => {});
  }

  async #register(): Promise<HeartbeatAnswer | undefined> {
    const signal = this.#stopping;
    try {
      return await this.#options.client.withRetry(() => this.#beat("working", signal), signal);
    } catch (error) {
      if (signal.aborted) return undefined;
      if (!(error instanceof Refused)) throw error;
      throw refusalOf(error);
    }
  }

  #startHeartbeat(everyMs: number): BackgroundTask {
    const { log } = this.#options;
    let isCutOff = false;
    const beat = async () => {
      const { stop, offers = [] } = await this.#beat(
        this.#stopping.aborted ? "draining" : "working",
        AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      );
      isCutOff = false;
      this.#offers = offers;
      for (const jobRef of stop) this.#running.get(attemptPath(jobRef))?.controller.abort();
    };
    const onError = (error: unknown) => {
      if (error instanceof Refused && error.status === UNAUTHORIZED) this.#revoked.abort(refusalOf(error));
      else if (!isCutOff)
        log.warn(`The server cannot be reached (${messageOf(error)}); builds go on meanwhile.`);
      isCutOff = true;
    };
    const heartbeat = new BackgroundTask(beat, { everyMs, longestBackOffMs: everyMs, onError });
    heartbeat.request();
    return heartbeat;
  }

  /** Keeps the toolchains that heartbeats report up to date, since the host may be upgraded while the worker runs. */
  #startProbing(architectures: string[], heartbeat: BackgroundTask): BackgroundTask {
    const probe = () =>
      withController(this.#stopping, async ({ signal }) => {
        this.#toolchains = await probeToolchains(this.#options, architectures, signal);
        heartbeat.request();
      });
    const onError = (error: unknown) => {
      if (!this.#stopping.aborted)
        this.#options.log.warn(`Could not examine the toolchain: ${messageOf(error)}`);
    };
    const probing = new BackgroundTask(probe, {
      everyMs: PROBE_EVERY_MS,
      longestBackOffMs: PROBE_EVERY_MS,
      onError,
    });
    probing.request();
    return probing;
  }

  #beat(state: Heartbeat["state"], signal: AbortSignal): Promise<HeartbeatAnswer> {
    const { client, identity } = this.#options;
    const running = [...this.#running.values()].map(({ jobRef }) => jobRef);
    return client.json("/heartbeat", { ...identity, toolchains: this.#toolchains, running, state }, signal);
  }

  #attemptContext(): JobContext {
    return { ...this.#options, client: this.#options.client.forAttempt(this.#options.identity.id) };
  }

  async #takeBuilds(queues: BuildQueues, taking: BackgroundTask): Promise<void> {
    const concurrency = this.#options.identity.slots;
    while (this.#running.size < concurrency && !this.#stopping.aborted) {
      const jobRef = this.#offers.shift() ?? (await queues.take());
      if (!jobRef || this.#stopping.aborted) return;
      const path = attemptPath(jobRef);
      const context = this.#attemptContext();
      const spec = await this.#claim(context, path);
      if (!spec) continue;
      withController(this.#halt, (controller) => {
        const done = runBuildJob(context, jobRef, spec, controller.signal).finally(() => {
          this.#running.delete(path);
          taking.request();
        });
        this.#running.set(path, { jobRef, controller, done });
        return done;
      });
    }
  }

  /** Undefined if the server refuses. If the worker stops meanwhile, its last heartbeat gives the attempt back. */
  #claim({ client }: JobContext, path: string): Promise<BuildJobSpec | undefined> {
    return withController(
      this.#stopping,
      ({ signal }) =>
        client.withRetry(
          () => client.json<BuildJobSpec>(`${path}/claim`, this.#options.identity, signal),
          signal,
        ),
      CLAIM_TIMEOUT_MS,
    ).catch((error) => {
      if (error instanceof Refused || this.#stopping.aborted) return undefined;
      throw error;
    });
  }
}

function refusalOf({ message }: Refused): UserError {
  return new UserError(
    `The server refused this worker (${message}). Check --server, and that WEBHOOKSD_WORKER_TOKEN is its worker-token or a token that has not been revoked.`,
  );
}
