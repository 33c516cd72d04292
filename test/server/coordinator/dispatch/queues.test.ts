import { randomUUID } from "node:crypto";
import { Queue, Worker } from "bullmq";
import { Redis } from "ioredis";
import { pino } from "pino";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { JobQueue } from "../../../../src/server/coordinator/dispatch/job-queue.ts";
import { WatchSchedule } from "../../../../src/server/coordinator/dispatch/watch-schedule.ts";
import { startPrivateRedis } from "../../../../src/server/private-redis.ts";
import { sharedScratch } from "../../../support/scratch.ts";
import { eventually } from "../../../support/wait.ts";

const log = pino({ level: "silent" });
const { folder, remove } = sharedScratch();
let server;
let redis;
beforeAll(async () => {
  server = await startPrivateRedis(folder, log);
  redis = new Redis(server.address.reveal(), { maxRetriesPerRequest: null });
});
afterAll(async () => {
  redis.disconnect();
  await server.stop();
  remove();
});

const JOB = { name: "build", data: { build: 1, attempt: 1 }, opts: { jobId: "build-1-1", priority: 5 } };

test.for([
  ["left alone", () => {}, undefined],
  ["paused", ({ queue }) => queue.pause(), "was paused"],
  ["limited to no jobs", ({ queue }) => queue.setGlobalConcurrency(0), "concurrency limit"],
  ["limited in rate", ({ queue }) => queue.setGlobalRateLimit(1, 3_600_000), "rate limit"],
  ["given a key of another type", ({ queue }) => redis.set(queue.toKey("active"), "x"), "wrong type"],
  ["robbed of its order", ({ queue }) => redis.del(queue.toKey("prioritized")), "no worker could take"],
  [
    "made to put its job off",
    async ({ take }) => (await take()).moveToDelayed(Date.now() + 3_600_000, "token"),
    "no worker could take",
  ],
  ["locked for an hour", ({ take }) => take(), "no worker could take"],
  ["drained and given junk", ({ queue }) => queue.drain().then(() => queue.add("junk", {})), undefined],
])("a worker gets the job of a queue that was %s", async ([, meddle, fault]) => {
  vi.useFakeTimers({ toFake: ["performance"] });
  const options = { connection: redis, prefix: randomUUID() };
  const repairs = [];
  const jobs = new JobQueue(redis, options.prefix, "builds", (text) => repairs.push(text));
  const queue = new Queue("builds", options);
  const worker = new Worker("builds", null, { ...options, lockDuration: 3_600_000 });
  onTestFinished(async () => {
    vi.useRealTimers();
    await Promise.all([jobs.close(), queue.close(), worker.close(true)]);
  });
  const take = () => worker.getNextJob("token", { block: false });

  await jobs.fill([JOB]);
  await meddle({ queue, take });
  for (let second = 0; second < 15; second++) {
    vi.advanceTimersByTime(1000);
    await jobs.fill([JOB]);
  }
  expect((await take())?.data).toEqual(JOB.data);
  expect(repairs).toEqual(fault ? [expect.stringContaining(fault)] : []);
});

test.for([
  ["set back", -86_400_000, 0],
  ["past the time of a paused schedule", 2 * 366 * 86_400_000, 1],
])("the watch schedule is set again when the clock is %s", async ([, stepMs, requests]) => {
  onTestFinished(() => vi.useRealTimers());
  const requestScheduled = vi.fn();
  const store = { serverId: randomUUID(), watches: { requestScheduled } };
  const queue = new Queue("schedule", { connection: redis, prefix: `webhooksd-${store.serverId}` });
  // Half a day from now, so that the schedule does not fire by itself.
  const schedule = { cron: `0 ${(new Date().getHours() + 12) % 24} * * *` };
  await queue.upsertJobScheduler("watch-all", { pattern: schedule.cron });
  await queue.pause();
  // Otherwise the worker could promote the job while the queue is being deleted, and that job would survive and fire.
  await queue.promoteJobs();

  vi.setSystemTime(Date.now() + stepMs);
  const parts = { schedule, store, redisAddress: server.address, log, dispatcher: { request() {} } };
  const watchSchedule = new WatchSchedule(parts);
  onTestFinished(() => watchSchedule.stop());
  await eventually(async () => {
    const waitMs = (await queue.getJobScheduler("watch-all")).next - Date.now();
    expect([waitMs > 0 && waitMs < 86_400_000, await queue.isPaused()]).toEqual([true, false]);
  });
  expect(requestScheduled).toHaveBeenCalledTimes(requests);
});
