import { readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { test } from "vitest";
import { childOf } from "../../test/support/processes.ts";
import { recipe } from "../../test/support/recipes.ts";
import { serverForTest } from "../../test/support/server.ts";
import { upstream } from "../../test/support/upstream.ts";
import { report, residentMegabytes, scaled } from "../support/measure.ts";

const SAMPLES = 10;
const RECIPES = 20;

test("soak", async () => {
  const site = await upstream({ versions: "1.0\n" });
  const blocks = {
    watch: `curl -fsS ${site.url("versions")}`,
    build: "seq 20000",
    check: "seq 50 | sed 's/^/ok /'; echo 1..50",
  };
  const version = (push) => recipe(`recipe${push % RECIPES}`, { keys: { release: push }, blocks });
  const server = await serverForTest({ settings: { "watch-schedule": "10s" } });
  const worker = await server.until("the worker", () => childOf(server.process.pid, " worker "));

  let isOver = false;
  const counts = { pushes: 0, follows: 0, reads: 0 };
  const repeat = async (kind, pauseMs, work) => {
    for (; !isOver; await sleep(pauseMs)) await work(counts[kind]++);
  };
  const load = Promise.all([
    repeat("pushes", 200, (push) => server.pushAndWait(version(push))),
    repeat("follows", 100, async () => {
      const [build] = await server.items("/builds?limit=1");
      const events = await server.fetch("/api/v1/events");
      if (build) await server.text(`/api/v1/builds/${build.id}/log`);
      await events.body.cancel();
    }),
    repeat("reads", 200, () =>
      Promise.all(
        ["/api/v1/overview", "/api/v1/runs", "/feed.atom", "/metrics"].map((path) => server.text(path)),
      ),
    ),
  ]);

  const samples = [];
  const openFiles = (pid) => readdirSync(`/proc/${pid}/fd`).length;
  while (samples.length < SAMPLES) {
    await Promise.race([sleep(scaled(60_000)), load]);
    const { stdout } = await execa("redis-cli", ["-s", join(server.data, "redis/redis.sock"), "dbsize"]);
    samples.push({
      "server, MB": Math.round(residentMegabytes(server.process.pid)),
      "worker, MB": Math.round(residentMegabytes(worker.pid)),
      "server, open files": openFiles(server.process.pid),
      "worker, open files": openFiles(worker.pid),
      "Redis keys": Number(stdout),
    });
  }
  isOver = true;
  await load;
  report(
    "Ten minutes",
    `${counts.pushes} pushes, ${site.requests.length} watches, ${counts.follows} log followers, ${counts.reads} rounds of reading`,
  );
  for (const name of Object.keys(samples[0]))
    report(`By the minute, ${name}`, samples.map((sample) => sample[name]).join(" "));
});
