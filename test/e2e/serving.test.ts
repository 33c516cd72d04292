import { renameSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { childOf } from "../support/processes.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { ADMIN_TOKEN, serverForTest, WORKER_TOKEN } from "../support/server.ts";

const idle = { settings: { "local-workers": 0 } };

test("a forge that is away is shown, and the push is built when it is back", async () => {
  const server = await serverForTest(idle);
  const commit = server.recipes.commit({ README: "Changed.\n" });
  renameSync(server.recipes.folder, `${server.recipes.folder}-away`);
  expect((await server.announce(commit)).status).toBe(202);
  const problems = async () => (await server.items("/repositories"))[0].problems;
  expect(await server.until("the problem", async () => (await problems())[0])).toContain(
    "Could not fetch branch main",
  );
  renameSync(`${server.recipes.folder}-away`, server.recipes.folder);
  expect(await server.runOf(commit)).toMatchObject({ trigger: "push" });
  expect(await problems()).toEqual([]);
});

test("polling finds a commit without a webhook, and the admin can ask for a run", async () => {
  const server = await serverForTest({ ...idle, repositories: { main: { "poll-interval": "1s" } } });
  const commit = server.recipes.commit({ README: "Changed.\n" });
  expect(await server.runOf(commit)).toMatchObject({ trigger: "poll" });
  expect((await server.admin("/repositories/main/sync")).status).toBe(202);
  await server.until("a manual run", async () => (await server.items("/runs"))[0].trigger === "manual");
});

test("each token opens only its own routes", async () => {
  const server = await serverForTest({ settings: { ...idle.settings } });
  await server.stop();
  server.settings["read-access"] = "token";
  await server.start();
  const status = async (method, path, token) =>
    (await server.fetch(path, { method, headers: token ? { authorization: `Bearer ${token}` } : {} })).status;
  const statuses = (method, path) =>
    Promise.all([undefined, WORKER_TOKEN, ADMIN_TOKEN].map((token) => status(method, path, token)));
  expect(await statuses("GET", "/api/v1/runs")).toEqual([401, 401, 200]);
  expect(await statuses("POST", "/api/v1/repositories/main/watch")).toEqual([401, 401, 202]);
  expect(await statuses("GET", `/worker/v1/archives/${"0".repeat(64)}`)).toEqual([401, 404, 401]);
  expect(await statuses("GET", "/repo/main/x86_64/index.json")).toEqual([200, 200, 200]);
  expect(await statuses("GET", "/repo/main/x86_64/..%2F..%2F..%2Fwebhooksd.db")).toEqual([404, 404, 404]);

  const env = { WEBHOOKSD_WORKER_TOKEN: "a guess" };
  const refused = await webhooksd(
    ["worker", "--server", server.url, "--redis", "redis://127.0.0.1:1", "--directory", scratch()],
    { env },
  );
  expect(refused).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("worker-token") });
});

test("a data directory that is in use, or from a newer release, is refused", async () => {
  const server = await serverForTest(idle);
  const serve = () => webhooksd(["serve", "--config", server.configFile]);
  expect(await serve()).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("Another webhooksd is using"),
  });
  await server.stop();
  const database = new Sqlite(join(server.data, "webhooksd.db"));
  database.pragma("user_version = 999");
  database.close();
  expect(await serve()).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("newer webhooksd") });
});

test("the private Redis works under a long path, and is started again when it dies", async () => {
  const server = await serverForTest({ settings: { "data-directory": join(scratch(), "deep".repeat(40)) } });
  process.kill(childOf(server.process.pid, "redis-server").pid, "SIGKILL");
  expect((await server.pushAndWait(recipe("plain"))).state).toBe("passed");
  expect((await server.fetch("/readyz")).status).toBe(200);
  await server.stop();
});

test("a restart builds nothing, unless the build settings have changed", async () => {
  const server = await serverForTest();
  await server.pushAndWait(recipe("plain"));
  await server.stop();
  await server.start();
  expect((await server.pushAndWait({ README: "Changed.\n" })).builds).toEqual([]);

  await server.stop();
  server.settings.slotting = "/opt/other";
  await server.start();
  await server.until("the new slot's package", async () =>
    (await server.files()).includes("plain-1.0-r0.1.pkg"),
  );
  expect((await server.index()).slot).toBe("/opt/other");
});
