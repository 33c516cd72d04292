import { join } from "node:path";
import { execa } from "execa";
import { Redis } from "ioredis";
import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { Dispatcher } from "../../../src/server/coordinator/dispatch/dispatcher.ts";
import { Health } from "../../../src/server/operations/health.ts";
import { clockFollower } from "../../../src/server/operations/self-checks.ts";
import { startPrivateRedis } from "../../../src/server/private-redis.ts";
import { Layout } from "../../../src/server/store/layout.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { eventually } from "../../support/wait.ts";

const log = pino({ level: "silent" });
const AN_HOUR_MS = 3_600_000;

function storeIn(layout) {
  const store = openStore(layout.database);
  onTestFinished(() => store.close());
  return store;
}

test("a private Redis that will not start, or will not run scripts, shows with its own words", async () => {
  const { stdout: real } = await execa("which", ["redis-server"]);
  // Like Redis 7.2, this one exits on a locale that is not installed. Then it is given a setting that it refuses.
  const bin = scratch({
    "redis-server": `#!/bin/sh\n[ "$LC_ALL" = C ] || exit 1\nexec ${real} "$@" $(cat "$0.flags")\n`,
    "redis-server.flags": "--maxmemory-policy whim",
  });
  vi.stubEnv("PATH", `${bin}:${process.env.PATH}`).stubEnv("LC_ALL", "xx_XX.UTF-8");
  onTestFinished(() => vi.unstubAllEnvs());
  const layout = new Layout(scratch());
  const store = storeIn(layout);
  store.builds.ready = () => [{ id: 1, arch: "x86_64", attempt: 0, height: 0 }];
  const redis = await startPrivateRedis(layout.redis, log);
  const dispatcher = new Dispatcher(store, redis.address, 1, log);
  onTestFinished(() => Promise.all([dispatcher.stop(), redis.stop()]));
  const health = new Health({ store, layout, coordinator: { dispatcher }, redis });
  const shows = (...faults) =>
    eventually(async () => {
      const expected = faults.map((fault) => expect.stringMatching(fault));
      expect([health.problems, await health.readinessFaults()]).toEqual([expected, expected]);
    });

  await shows(/^The private Redis ended \(exit status 1: .*maxmemory-policy/);
  expect(await health.livenessFaults()).toEqual([]);
  writeFiles(bin, { "redis-server.flags": "" });
  await shows();

  const admin = new Redis(join(layout.redis, "redis.sock"));
  onTestFinished(() => admin.disconnect());
  await admin.acl("SETUSER", "default", "-@scripting");
  await shows(/^Could not fill the queues \(NOPERM/);
  await admin.acl("SETUSER", "default", "+@all");
  await shows();
});

test.for(["runs", "is off"])("stored waits end if the clock is set back while the server %s", (when) => {
  const store = storeIn(new Layout(scratch()));
  onTestFinished(() => vi.useRealTimers());
  store.outbox.put("forge", "topic", "{}");
  store.outbox.postpone(store.outbox.next("forge").id, Date.now() + AN_HOUR_MS);
  store.outbox.pause("forge", Date.now() + AN_HOUR_MS);
  // This pause is over, and would hold again at an earlier hour.
  store.outbox.pause("chat", Date.now() - 1);
  const texts = (names) => Object.fromEntries(names.split(" ").map((name) => [name, name]));
  const push = { ...texts("repository group commit subject settingsKey"), trigger: "push", trust: "trusted" };
  const build = store.builds.create({
    ...texts("repository recipe arch version release maintainer file tree key cause reason"),
    run: store.runs.create({ ...push, base: null, ref: null }, []),
    ...{ state: "waiting", readiness: "retry", sourceUrls: [], inputs: [], height: 0 },
  });
  store.builds.update(build, { startedAt: Date.now(), notBefore: Date.now() + AN_HOUR_MS });
  const isDue = (channel) => store.outbox.next(channel).notBefore <= Date.now();

  const follow = clockFollower(store, log);
  follow();
  follow();
  expect([isDue("forge"), store.builds.ready()]).toEqual([false, []]);
  vi.setSystemTime(Date.now() - AN_HOUR_MS);
  (when === "runs" ? follow : clockFollower(store, log))();
  store.outbox.put("chat", "topic", "{}");
  expect(["forge", "chat"].map(isDue)).toEqual([true, true]);
  expect(store.builds.ready()).toMatchObject([{ id: build }]);
});
