import { renameSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { childOf } from "../support/processes.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { ADMIN_TOKEN, sharedServer, TestServer, WORKER_TOKEN } from "../support/server.ts";
import { eventually } from "../support/wait.ts";

const idle = { "local-workers": 0 };

describe("without workers", () => {
  const server = sharedServer({
    settings: idle,
    repositories: { main: {}, polled: { "poll-interval": "1s" } },
  });

  test("a forge that is away is shown, and the push is built when it is back", async () => {
    const commit = server.recipes.commit({ README: "Changed.\n" });
    renameSync(server.recipes.folder, `${server.recipes.folder}-away`);
    expect((await server.announce(commit)).status).toBe(202);
    const problems = async () =>
      (await server.items("/repositories")).find(({ name }) => name === "main").problems;
    expect(await server.until("the problem", async () => (await problems())[0])).toContain(
      "Could not fetch branch main",
    );
    renameSync(`${server.recipes.folder}-away`, server.recipes.folder);
    expect(await server.runOf(commit)).toMatchObject({ trigger: "push" });
    await eventually(async () => expect(await problems()).toEqual([]));
  });

  test("polling finds a commit without a webhook, and the admin can ask for a run", async () => {
    const commit = server.of("polled").recipes.commit({ README: "Changed.\n" });
    expect(await server.runOf(commit, "polled")).toMatchObject({ trigger: "poll" });
    expect((await server.admin("/repositories/polled/sync")).status).toBe(202);
    await server.until("a manual run", async () =>
      (await server.items("/runs?repository=polled")).some(({ trigger }) => trigger === "manual"),
    );
  });

  test("a data directory that is in use, or from a newer release, is refused", async () => {
    const serve = (env) => webhooksd(["serve", "--config", server.configFile], { env });
    expect(await serve()).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("Another webhooksd is using"),
    });
    const newer = scratch();
    const database = new Sqlite(join(newer, "webhooksd.db"));
    database.pragma("user_version = 999");
    database.close();
    expect(await serve({ WEBHOOKSD_DATA_DIRECTORY: newer })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("newer webhooksd"),
    });
  });
});

test("each token opens only its own routes, and wrong and short ones are logged", async () => {
  const server = new TestServer({ settings: { ...idle, "read-access": "token", "upload-token": "short" } });
  onTestFinished(() => server.remove());
  await server.start();
  const status = async (method, path, token) =>
    (await server.fetch(path, { method, headers: token ? { authorization: `Bearer ${token}` } : {} })).status;
  const statuses = (method, path) =>
    Promise.all([undefined, WORKER_TOKEN, ADMIN_TOKEN].map((token) => status(method, path, token)));
  await eventually(async () =>
    expect(await statuses("GET", "/repo/main/x86_64/index.json")).toEqual([200, 200, 200]),
  );
  expect(await statuses("GET", "/api/v1/runs")).toEqual([401, 401, 200]);
  expect(await statuses("POST", "/api/v1/repositories/main/watch")).toEqual([401, 401, 202]);
  expect(await statuses("GET", `/worker/v1/archives/${"0".repeat(64)}`)).toEqual([401, 403, 401]);
  expect(await statuses("GET", "/repo/main/x86_64/..%2F..%2F..%2Fwebhooksd.db")).toEqual([404, 404, 404]);

  const json = { "content-type": "application/json", "x-requested-with": "webhooksd" };
  const guesses = [
    ["/", {}],
    ["/session", {}],
    ["/session", { method: "POST", body: '{"token":"a guess"}' }],
  ];
  for (const [at, [path, options]] of guesses.entries()) {
    const headers = { ...json, authorization: "Bearer a guess", "x-forwarded-for": `::9, 192.0.2.${at}` };
    await server.fetch(path, { ...options, headers });
    await eventually(() => expect(server.log).toContain(`A wrong admin-token came from 192.0.2.${at}.`));
  }
  expect(server.log.match(/\S+(?= has fewer than 16)|a guess/g)).toEqual([
    expect.stringMatching(/upload-token$/),
  ]);

  const redis = join(server.data, "redis/redis.sock");
  const refused = await webhooksd(
    ["worker", "--server", server.url, "--redis", redis, "--directory", scratch()],
    {
      env: { WEBHOOKSD_WORKER_TOKEN: "a guess" },
    },
  );
  expect(refused).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("worker-token") });
});

describe("with a long path to its data", () => {
  const server = sharedServer();
  server.settings["data-directory"] = join(server.folder, "deep".repeat(40));
  const restart = async (settings) => {
    await server.stop();
    Object.assign(server.settings, { listen: "127.0.0.1:0", ...settings });
    await server.start();
  };

  test("the private Redis works, and is started again when it dies", async () => {
    process.kill(childOf(server.process.pid, "redis-server").pid, "SIGKILL");
    expect((await server.pushAndWait(recipe("plain"))).state).toBe("passed");
    await eventually(async () => expect((await server.fetch("/readyz")).status).toBe(200));
  });

  test("a restart builds nothing, unless the build settings have changed", async () => {
    await server.pushAndWait(recipe("plain"));
    await restart({ "local-workers": 0 });
    expect((await server.pushAndWait({ README: "Changed.\n" })).builds).toEqual([]);
    expect(await server.items("/builds")).toHaveLength(1);

    await restart({ "local-workers": 1, slotting: "/opt/other" });
    await eventually(async () => expect(await server.files()).toContain("plain-1.0-r0.1.pkg"));
    expect((await server.index()).slot).toBe("/opt/other");
  });
});
