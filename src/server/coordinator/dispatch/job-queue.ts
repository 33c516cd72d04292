import { type JobsOptions, Queue } from "bullmq";
import type { Redis } from "ioredis";
import { messageOf } from "../../../lib/system/errors.ts";
import type { BuildJobRef, WatchJobRef } from "../../../protocol/queues.ts";

export interface QueuedJob {
  name: string;
  data: BuildJobRef | WatchJobRef;
  opts: JobsOptions & { jobId: string };
}

const BATCH = 500;
const AUDIT_EVERY_MS = 2000;
/** A job that no worker can take is left this long to BullMQ, which returns the job of a dead worker by itself. */
const LONGEST_STUCK_MS = 10_000;
/** Workers lock a job for a few seconds at a time. */
const LONGEST_LOCK_MS = 60_000;
/** The fields of a queue's `meta` hash that hold its jobs back. The server sets none of them. */
const BRAKES = { paused: "was paused", concurrency: "had a concurrency limit", max: "had a rate limit" };

/**
 * One BullMQ queue, kept equal to a list of wanted jobs. Every worker can write to Redis, so the queue is audited, and
 * made afresh if something keeps its jobs from being taken.
 */
export class JobQueue {
  readonly #redis: Redis;
  readonly #queue: Queue;
  readonly #onRepair: (fault: string) => void;
  #issued = new Set<string>();
  #auditedAt = Number.NEGATIVE_INFINITY;
  #stuckSince = new Map<string, number>();

  /** `onRepair` is given the end of a sentence that starts with the queue's name. */
  constructor(redis: Redis, prefix: string, name: string, onRepair: (fault: string) => void) {
    this.#redis = redis;
    this.#onRepair = onRepair;
    this.#queue = new Queue(name, {
      connection: redis,
      prefix,
      // With both of these options, a queue that is made while Redis is down fails at once and works when Redis is
      // back.
      skipWaitingForReady: true,
      skipVersionCheck: true,
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    });
    this.#queue.on("error", () => {}); // The connection reports outages.
  }

  /** Returns whether any job was sent. */
  async fill(jobs: QueuedJob[]): Promise<boolean> {
    let fault: string | undefined;
    try {
      fault = await this.#audit(new Set(jobs.map(({ opts }) => opts.jobId)));
      if (!fault) return await this.#add(jobs);
    } catch (error) {
      if (!isWrongType(error)) throw error;
      fault = "had a key of the wrong type";
    }
    await deleteQueue(this.#redis, this.#queue);
    this.#issued.clear();
    this.#stuckSince.clear();
    this.#onRepair(fault);
    return this.#add(jobs);
  }

  close(): Promise<void> {
    return this.#queue.close();
  }

  /** Adds the jobs that are new, or all of them if Redis has lost some: BullMQ ignores an id that it has. */
  async #add(jobs: QueuedJob[]): Promise<boolean> {
    const fresh = jobs.filter((job) => !this.#issued.has(job.opts.jobId));
    const present = await this.#queue.getJobCountByTypes("waiting", "prioritized", "active");
    const wanted = present < jobs.length - fresh.length ? jobs : fresh;
    for (let at = 0; at < wanted.length; at += BATCH) await this.#queue.addBulk(wanted.slice(at, at + BATCH));
    this.#issued = new Set(jobs.map((job) => job.opts.jobId));
    return wanted.length > 0;
  }

  /** Drops the jobs that are not wanted, and has lost ones added again. Returns a fault that needs a fresh queue. */
  async #audit(wanted: Set<string>): Promise<string | undefined> {
    const now = performance.now();
    if (now - this.#auditedAt < AUDIT_EVERY_MS) return undefined;
    this.#auditedAt = now;
    const redis = this.#redis;
    const key = (name: string) => this.#queue.toKey(name);
    const [meta, waiting, prioritized] = await Promise.all([
      redis.hgetall(key("meta")),
      redis.lrange(key("wait"), 0, -1),
      redis.zrange(key("prioritized"), "0", "-1"),
    ]);
    const brake = Object.entries(BRAKES).find(([field]) => field in meta);
    if (brake) return brake[1];

    const queued = new Set([...waiting, ...prioritized]);
    const drop = (id: string) => [
      redis.lrem(key("wait"), 0, id),
      redis.zrem(key("prioritized"), id),
      redis.del(key(id)),
    ];
    await Promise.all([...queued].filter((id) => !wanted.has(id)).flatMap(drop));

    const stuckSince = new Map<string, number>();
    const lookFor = async (id: string) => {
      const [exists, lockMs] = await Promise.all([redis.exists(key(id)), redis.pttl(key(`${id}:lock`))]);
      if (!exists) this.#issued.delete(id);
      else if (lockMs < 0 || lockMs > LONGEST_LOCK_MS) stuckSince.set(id, this.#stuckSince.get(id) ?? now);
    };
    await Promise.all([...this.#issued].filter((id) => wanted.has(id) && !queued.has(id)).map(lookFor));
    this.#stuckSince = stuckSince;
    const isStuck = [...stuckSince.values()].some((since) => now - since >= LONGEST_STUCK_MS);
    return isStuck ? "held a job where no worker could take it" : undefined;
  }
}

export function isWrongType(error: unknown): boolean {
  return /WRONGTYPE|not an integer/.test(messageOf(error));
}

/** Deletes every key of a queue. BullMQ's own `obliterate` fails on a key of the wrong type. */
export async function deleteQueue(redis: Redis, queue: Queue): Promise<void> {
  for await (const keys of redis.scanStream({ match: queue.toKey("*"), count: BATCH }))
    if (keys.length > 0) await redis.del(keys);
}
