import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { gate } from "../support/gate.ts";
import { library, program, recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { serverForTest } from "../support/server.ts";
import { until } from "../support/wait.ts";

// These addresses exist only in the network namespace that this test runs in.
const HUB = "192.0.2.1";
// The compose test shares the namespace, and its Redis takes the usual port on every address.
const REDIS_PORT = "6380";
const ip = (command) => execFileSync("ip", command.split(" "));

/** A host with its own network, joined to the bridge, and its own empty disk in place of the server's folder. */
async function host(server, name, address) {
  const script = 'mount -t tmpfs tmpfs "$0" && echo ready && read -r _';
  const holder = execa("unshare", ["--net", "--mount", "sh", "-c", script, server.folder], { reject: false });
  onTestFinished(() => void holder.kill());
  await new Promise((resolve) => holder.stdout.once("data", resolve));
  expect(readlinkSync(`/proc/${holder.pid}/ns/net`)).not.toBe(readlinkSync("/proc/self/ns/net"));

  const wrapper = ["nsenter", "--target", String(holder.pid), "--net", "--mount"];
  ip(`link add ${name} type veth peer name eth0 netns ${holder.pid}`);
  ip(`link set ${name} master hub up`);
  execFileSync(wrapper[0], [
    ...wrapper.slice(1),
    "sh",
    "-ec",
    `ip link set lo up; ip address add ${address}/24 dev eth0; ip link set eth0 up`,
  ]);
  const disk = `/proc/${holder.pid}/root${server.folder}`;
  server.startWorker(name, { wrapper });
  const jobs = join(disk, `worker-${name}/jobs`);
  return {
    disk,
    // Not a recursive listing, which fails when a folder is removed under it.
    jobs: () =>
      readdirSync(jobs, { withFileTypes: true }).flatMap((entry) =>
        entry.isDirectory() ? readdirSync(join(jobs, entry.name)) : [],
      ),
  };
}

test("two workers with no shared folder finish a push while one is cut off in mid-build", async () => {
  for (const command of ["link add hub type bridge", `address add ${HUB}/24 dev hub`, "link set hub up"])
    ip(command);
  const redisFolder = join(scratch(), "redis");
  mkdirSync(redisFolder);
  const redis = execa(
    "redis-server",
    ["--bind", HUB, "--port", REDIS_PORT, "--requirepass", "for-tests", "--save", ""],
    { cwd: redisFolder, reject: false },
  );
  onTestFinished(() => void redis.kill());
  await until(
    "Redis",
    async () =>
      !(await execa("redis-cli", ["-h", HUB, "-p", REDIS_PORT, "-a", "for-tests", "ping"], { reject: false }))
        .failed,
  );

  const settings = {
    listen: `${HUB}:0`,
    "redis-url": `redis://:for-tests@${HUB}:${REDIS_PORT}`,
    "local-workers": 0,
    "worker-timeout": "5s",
  };
  const server = await serverForTest({ settings });
  const hosts = {
    east: await host(server, "east", "192.0.2.2"),
    west: await host(server, "west", "192.0.2.3"),
  };
  await server.until("both workers", async () => (await server.items("/workers")).length === 2);

  const site = await gate(HUB);
  const run = await server.push({
    ...recipe("slow", { keys: { sources: `${site.url}/slow.txt` } }),
    ...library("core", { "build-dependencies": "slow" }),
    ...program("app", { uses: ["core"] }),
  });
  const slow = await server.buildWhere("slow", () => site.requests.length > 0);
  const victim = (await server.items("/workers")).find((worker) => worker.builds.includes(slow.id)).name;
  expect(hosts[victim].jobs()).not.toEqual([]);
  ip(`link set ${victim} nomaster`);
  site.open();

  const ended = await server.ended(run);
  expect(ended).toMatchObject({
    state: "passed",
    outcomes: { slow: "passed", core: "passed", app: "passed" },
  });
  expect(ended.builds.find((build) => build.recipe === "slow").attempt).toBeGreaterThan(1);
  for (const [name, { disk }] of Object.entries(hosts)) expect(readdirSync(disk)).toEqual([`worker-${name}`]);

  // Back on the network, the worker learns that its attempt is over, and works again.
  const index = await server.index();
  ip(`link set ${victim} master hub`);
  await server.until("the worker to be heard", async () =>
    (await server.items("/workers")).every((worker) => worker.state === "working"),
  );
  await server.until("its build folder to go", () => hosts[victim].jobs().length === 0);
  expect(await server.index()).toEqual(index);
});
