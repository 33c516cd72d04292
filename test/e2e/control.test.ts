import { randomUUID } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { gate } from "../support/gate.ts";
import { childOf, leftBehind, processesWith } from "../support/processes.ts";
import { recipe } from "../support/recipes.ts";
import { serverForTest, sharedServer, WORKER_TOKEN } from "../support/server.ts";
import { eventually } from "../support/wait.ts";

const isRunning = (build) => build.state === "running";
const gated = (name, site, keys = {}) =>
  recipe(name, { keys: { sources: `${site.url}/${name}.txt`, ...keys } });
const command = (server, ...args) =>
  webhooksd([...args, "--config", server.configFile, "--server", server.url]);

/** A build that never ends, with a child that has left its session. `marker` is in both their command lines. */
function endless(name, keys = {}) {
  const marker = randomUUID();
  const sleeper = `sh -c 'sleep 600; :' "$M"`;
  const build = `M=${marker.slice(0, 8)}; M=$M${marker.slice(8)}\nsetsid ${sleeper} &\n${sleeper}`;
  return { files: recipe(name, { keys, blocks: { build } }), sleepers: () => processesWith(marker).length };
}

describe("with remote workers", () => {
  const server = sharedServer({
    settings: { "local-workers": 0 },
    repositories: { waiting: {}, cancelled: {}, drained: {} },
  });
  const workerCalled = async (name) => (await server.items("/workers")).find((each) => each.name === name);
  function startWorker(name) {
    const worker = server.startWorker(name);
    onTestFinished(async () => {
      worker.kill();
      await worker;
    });
    return worker;
  }

  test("a build says why it waits, and the longest chain goes first", async () => {
    const repository = server.of("waiting");
    const site = await gate();
    const run = await repository.push({
      ...recipe("alone"),
      ...gated("base", site),
      ...recipe("top", { keys: { dependencies: "base" } }),
    });
    await server.buildWhere("top", (build) => build.reason === "Waits for base.");
    await server.buildWhere("alone", (build) => build.reason.startsWith("No worker serves x86_64"));

    startWorker("remote");
    const base = await server.buildWhere("base", isRunning);
    expect((await server.buildWhere("alone", Boolean)).reason).toBe(
      "Waits for a worker, at place 1 in the x86_64 queue.",
    );
    expect(await server.items("/workers")).toMatchObject([
      { name: "remote", architectures: ["x86_64"], state: "working", builds: [base.id] },
    ]);
    expect((await command(server, "status")).stdout).toMatch(
      /top +1\.0 +x86_64 +waiting +build \d+ +Waits for base\./,
    );

    const following = command(server, "logs", "-f", String(base.id));
    site.open();
    expect((await server.ended(run)).state).toBe("passed");
    expect(await following).toMatchObject({
      exitCode: 0,
      stdout: (await server.text(`/api/v1/builds/${base.id}/log`)).replace(/\n$/, ""),
    });
  });

  test("cancelling ends the process tree on a remote worker, and blocks dependents", async () => {
    const repository = server.of("cancelled");
    startWorker("remote");
    const { files, sleepers } = endless("stuck");
    const run = await repository.push({ ...files, ...recipe("top", { keys: { dependencies: "stuck" } }) });
    const { id } = await server.buildWhere("stuck", () => sleepers() === 2);

    expect((await server.admin(`/builds/${id}/cancel`, WORKER_TOKEN)).status).toBe(401);
    expect((await command(server, "cancel", String(id))).exitCode).toBe(0);
    await server.until("the processes to end", () => sleepers() === 0);
    expect(await server.ended(run)).toMatchObject({
      state: "cancelled",
      outcomes: { stuck: "cancelled", top: "blocked" },
    });
    expect(await command(server, "cancel", String(id))).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("already ended"),
    });

    await command(server, "retry", "--run", String(run.id));
    await server.buildWhere("stuck", () => sleepers() === 2);
    expect((await command(server, "cancel", "--run", String(run.id))).stdout).toContain("cancelled");
    await server.until("the processes to end", () => sleepers() === 0);
    expect((await server.ended(run)).outcomes).toEqual({ stuck: "cancelled", top: "cancelled" });
  });

  test("a worker drains on SIGTERM: it finishes its build and takes no other", async () => {
    const repository = server.of("drained");
    const site = await gate();
    const worker = startWorker("leaving");
    await repository.push({
      ...gated("first", site),
      ...recipe("second", { keys: { dependencies: "first" } }),
    });
    await server.until("the download", () => site.requests.length > 0);
    process.kill(worker.pid, "SIGTERM");
    await server.until("draining", async () => (await workerCalled("leaving"))?.state === "draining");
    site.open();
    expect((await worker).exitCode).toBe(0);
    expect(await server.items("/builds?repository=drained")).toMatchObject([
      { recipe: "second", state: "waiting" },
      { recipe: "first", state: "passed" },
    ]);
    await eventually(async () => expect(await workerCalled("leaving")).toBeUndefined());
  });
});

describe("with local workers", () => {
  const server = sharedServer({
    settings: { "retry-delay": "100ms" },
    repositories: { retried: {}, neighbours: {}, slow: {}, superseded: {}, killed: {} },
  });

  test("a retry repeats only what failed; a fault that is not the recipe's is retried by itself, then is an error", async () => {
    const repository = server.of("retried");
    const site = await gate();
    site.status = 503;
    site.open();
    const run = await repository.pushAndWait({
      ...gated("base", site),
      ...recipe("top", { keys: { dependencies: "base" } }),
      ...recipe("fine"),
    });
    expect(run).toMatchObject({
      state: "failed",
      outcomes: { base: "error", top: "blocked", fine: "passed" },
    });
    const attempts = ({ builds }) => Object.fromEntries(builds.map((build) => [build.recipe, build.attempt]));
    expect(attempts(run)).toEqual({ base: 3, top: 0, fine: 1 });
    const status = await command(server, "status");
    expect(status.exitCode).toBe(1);
    const { id, reason } = run.builds.find(({ recipe }) => recipe === "base");
    expect(status.stdout.split(reason)).toHaveLength(2);
    expect((await command(server, "logs", "base")).stderr).toContain(`Build ${id}: error.`);
    expect((await command(server, "logs", "fien")).stderr).toContain("did you mean fine?");

    site.status = 200;
    const idOf = (name) => run.builds.find((build) => build.recipe === name).id;
    expect((await server.admin(`/builds/${idOf("fine")}/retry`)).status).toBe(409);
    expect((await command(server, "retry", String(idOf("base")))).exitCode).toBe(0);
    const retried = await server.ended(run);
    expect([retried.state, attempts(retried)]).toEqual(["passed", { base: 4, top: 1, fine: 1 }]);
    expect(await repository.files()).toEqual(["base-1.0-r0.pkg", "fine-1.0-r0.pkg", "top-1.0-r0.pkg"]);
  });

  test("a build starts when its own dependencies pass, and is published without waiting for a slow neighbour", async () => {
    const repository = server.of("neighbours");
    const site = await gate();
    const run = await repository.push({
      ...gated("slow", site),
      ...recipe("base"),
      ...recipe("top", { keys: { dependencies: "base" } }),
    });
    await server.until("top in the index", async () => (await repository.files()).includes("top-1.0-r0.pkg"));
    expect((await server.api(`/runs/${run.id}`)).state).toBe("running");
    site.open();
    await server.ended(run);
  });

  test("a time-out ends the whole process tree", async () => {
    const repository = server.of("slow");
    const { files, sleepers } = endless("stuck", { timeout: "2s" });
    const run = await repository.pushAndWait(files);
    expect(run.builds).toMatchObject([{ state: "failed", reason: expect.stringMatching(/time/i) }]);
    expect(sleepers()).toBe(0);
  });

  test("a newer push supersedes the builds that it does not want, and keeps those that it does", async () => {
    const repository = server.of("superseded");
    const site = await gate();
    const { files, sleepers } = endless("changing");
    const first = await repository.push({ ...files, ...gated("steady", site) });
    await server.buildWhere("steady", (build) => isRunning(build) && sleepers() === 2);

    const second = await repository.push(recipe("changing", { keys: { version: "2.0" } }));
    await server.until("the old build's processes to end", () => sleepers() === 0);
    site.open();
    expect(await server.ended(second)).toMatchObject({
      state: "passed",
      outcomes: { changing: "passed", steady: "passed" },
    });
    expect(await server.ended(first)).toMatchObject({
      state: "cancelled",
      reason: expect.stringContaining(`Superseded by run ${second.id}`),
    });
    expect(await server.items("/builds?recipe=steady")).toMatchObject([{ attempt: 1, run: first.id }]);
    expect(await repository.files()).toEqual(["changing-2.0-r0.pkg", "steady-1.0-r0.pkg"]);
  });

  test("after kill -9, the server's Redis and workers are gone, and the next server finishes the run", async () => {
    const repository = server.of("killed");
    const site = await gate();
    const run = await repository.push(gated("survivor", site));
    await server.buildWhere("survivor", () => site.requests.length > 0);
    expect(childOf(server.process.pid, "redis-server")).toBeDefined();
    await server.stop("SIGKILL");
    await server.until("its children to end", () => processesWith(server.data).length === 0);

    site.open();
    server.settings.listen = "127.0.0.1:0";
    await server.start();
    expect(await server.ended(run)).toMatchObject({ state: "passed", builds: [{ attempt: 2 }] });
    expect((await server.stop()).exitCode).toBe(0);
    expect(await leftBehind(server.data)).toEqual([]);
    expect(readdirSync(join(server.data, "worker/jobs"))).toEqual([]);
  });
});

test("the build of a silent worker goes to another, and the old attempt's result is refused", async () => {
  const server = await serverForTest({ settings: { "local-workers": 0, "worker-timeout": "3s" } });
  const site = await gate();
  const frozen = server.startWorker("frozen");
  const run = await server.push(gated("base", site));
  await server.until("the download", () => site.requests.length > 0);
  frozen.kill("SIGSTOP");
  const { id, attempt } = await server.buildWhere("base", Boolean);
  server.startWorker("other");
  await eventually(async () =>
    expect(await server.items("/workers")).toMatchObject([
      { name: "frozen", state: "silent", builds: [] },
      { name: "other", builds: [id] },
    ]),
  );

  const late = {
    state: "failed",
    reason: "Late.",
    phases: [],
    tests: { pass: 0, fail: 1, skip: 0, todo: 0 },
    packages: [],
    sourceHashes: {},
  };
  const answer = await server.fetch(`/worker/v1/builds/${id}/attempts/${attempt}/result`, {
    method: "POST",
    headers: { authorization: `Bearer ${WORKER_TOKEN}`, "content-type": "application/json" },
    body: JSON.stringify({ ...late, linkage: { exports: {}, imports: [], hasStaticExecutable: false } }),
  });
  expect(answer.status).toBe(409);
  frozen.kill("SIGCONT");
  site.open();
  const { state, builds } = await server.ended(run);
  expect([state, builds.length]).toEqual(["passed", 1]);
  expect(builds[0].attempt).toBeGreaterThan(attempt);
});
