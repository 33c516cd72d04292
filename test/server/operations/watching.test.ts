import { mkdirSync, readFileSync, renameSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { execa } from "execa";
import { Redis } from "ioredis";
import { afterAll, beforeAll, expect, test } from "vitest";
import { projectRoot, webhooksd } from "../../support/commands.ts";
import { reverseProxy } from "../../support/proxy.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch } from "../../support/scratch.ts";
import { ADMIN_TOKEN, TestServer } from "../../support/server.ts";

// One server, in this order. Its prefix is also the start of some of its routes, which is the hard case.
let server;
let proxy;
const asAdmin = { headers: { authorization: `Bearer ${ADMIN_TOKEN}` } };

beforeAll(async () => {
  proxy = await reverseProxy("/repo");
  server = new TestServer({
    settings: { "local-workers": 0, "public-url": proxy.url, "read-access": "token" },
    files: {
      ...recipe("good", { blocks: { watch: "echo 2.0" } }),
      ...recipe("bad", { blocks: { build: "false" } }),
      ...recipe("user", { keys: { dependencies: "bad" } }),
    },
  });
  await server.start();
  [proxy.target, server.url] = [server.url, proxy.url];
  server.fetch = (path, options) => fetch(server.url + path, options ?? asAdmin);
});
afterAll(async () => {
  await server.remove();
  proxy.close();
});

async function scrape() {
  const lines = (await server.text("/metrics")).matchAll(/^webhooksd_(\S+) (\S+)$/gm);
  return Object.fromEntries(
    [...lines].map(([, series, value]) => [series.replaceAll('"', ""), Number(value)]),
  );
}

const scrapeWith = (series, value) =>
  server.until(`${series} to be ${value}`, async () => {
    const metrics = await scrape();
    return metrics[series] === value && metrics;
  });

test("the metrics follow a run, which a worker behind the proxy builds", async () => {
  const waiting = await scrapeWith("queue_depth{arch=x86_64}", 2);
  expect(waiting).toMatchObject({
    "live_builds{arch=x86_64,state=waiting}": 3,
    "worker_slots{arch=x86_64}": 0,
    "builds_total{repository=main,arch=x86_64,state=passed}": 0,
  });

  server.startWorker("remote");
  await scrapeWith("runs_total{repository=main,state=failed}", 1);
  const ended = await scrapeWith("upstream_recipes{repository=main,state=outdated}", 1);
  expect(ended).toMatchObject({
    "queue_depth{arch=x86_64}": 0,
    "queue_longest_wait_seconds{arch=x86_64}": 0,
    "queue_wait_seconds_count{arch=x86_64}": 2,
    "build_duration_seconds_count{arch=x86_64}": 2,
    "builds_total{repository=main,arch=x86_64,state=passed}": 1,
    "builds_total{repository=main,arch=x86_64,state=failed}": 1,
    "builds_total{repository=main,arch=x86_64,state=blocked}": 1,
    "runs_total{repository=main,state=failed}": 1,
    "failing_recipes{repository=main,arch=x86_64}": 1,
    "worker_slots{arch=x86_64}": 1,
    "workers{state=working}": 1,
    redis_connected: 1,
  });
  expect(ended["queue_wait_seconds_sum{arch=x86_64}"]).toBeGreaterThan(
    waiting["queue_longest_wait_seconds{arch=x86_64}"],
  );
});

test("promtool accepts the metrics, which want the token, and the Grafana dashboard's queries", async () => {
  const metrics = await server.text("/metrics");
  await execa("promtool", ["check", "metrics"], { input: metrics });
  expect((await server.fetch("/metrics", {})).status).toBe(401);

  const text = readFileSync(join(projectRoot, "dashboards/grafana.json"), "utf8");
  const queries = JSON.parse(text).panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));
  const rules = queries.map((expr, at) => ({ record: `query_${at}`, expr }));
  const folder = scratch({ "rules.json": JSON.stringify({ groups: [{ name: "panels", rules }] }) });
  await execa("promtool", ["check", "rules", join(folder, "rules.json")]);
  const named = text.match(/webhooksd_\w+/g);
  expect(named.length).toBeGreaterThan(queries.length);
  expect(named.filter((name) => !new RegExp(`^${name}[{ ]`, "m").test(metrics))).toEqual([]);
});

test("the OpenAPI document has the routes, and their answers fit it", async () => {
  const { paths, servers } = await server.api("/openapi.json");
  expect(servers).toEqual([{ url: proxy.url }]);
  expect(paths["/api/v1/builds/{id}/retry"].post).toMatchObject({
    security: [{ token: [] }],
    parameters: [{ name: "id", in: "path", required: true, schema: { type: "integer" } }],
  });
  expect(paths["/api/v1/runs"].get.parameters).toContainEqual({
    ...{ name: "limit", in: "query", required: false },
    schema: { type: "integer", minimum: 1, maximum: 500, default: 100 },
  });
  expect(paths["/hooks/{repository}"].post.security).toEqual([]);
  expect(Object.keys(paths).filter((path) => /^\/worker|[:*]/.test(path))).toEqual([]);
  const ids = Object.values(paths).flatMap((item) => Object.values(item).map((each) => each.operationId));
  expect(new Set(ids).size).toBe(ids.length);

  const ajv = new Ajv2020({ validateFormats: false });
  const lists = ["runs", "builds", "recipes", "repositories", "upstream", "workers"];
  for (const path of [...lists, "builds/{id}", "runs/{id}"]) {
    const fits = ajv.compile(paths[`/api/v1/${path}`].get.responses[200].content["application/json"].schema);
    fits(await server.api(`/${path.replace("{id}", 1)}`));
    expect(fits.errors, path).toBeNull();
    expect(fits({})).toBe(false);
  }
});

test.for([false, true])("all is served under the prefix when the proxy strips it: %s", async (strips) => {
  proxy.strips = strips;
  const name = `pushed-${strips}`;
  expect((await server.pushAndWait(recipe(name))).outcomes[name]).toBe("passed");
  const [, script] = /src="([^"]+)"/.exec(await server.text("/"));
  expect((await fetch(new URL(script, `${proxy.url}/`))).status).toBe(200);
  expect(await server.text("/feed.atom")).toContain(`${proxy.url}/#/builds/`);

  const env = { WEBHOOKSD_ADMIN_TOKEN: ADMIN_TOKEN };
  expect((await webhooksd(["status", "--server", proxy.url], { env })).stdout).toContain("bad");
  const cwd = scratch({ "key.pub": await server.text("/repo/key.pub") });
  const from = ["--repo", `${proxy.url}/repo/main`, "--key", "key.pub", "--arch", "x86_64"];
  await webhooksd(["package", "install", name, "--root", "root", ...from], { cwd, reject: true });
});

test("the prefix without its final slash leads to the dashboard", async () => {
  proxy.strips = false;
  const { headers } = await fetch(`${proxy.url}?a=b`, { redirect: "manual" });
  expect(headers.get("location")).toBe("/repo/?a=b");
});

test("the probes need no token, and say what is wrong", async () => {
  const probe = async (path) => {
    const response = await server.fetch(path, {});
    return `${response.status} ${await response.text()}`;
  };
  const ready = () => server.until("readiness", async () => (await probe("/readyz")).startsWith("200"));
  await ready();

  const redis = new Redis(join(server.data, "redis/redis.sock"));
  await redis.config("SET", "min-replicas-to-write", "1");
  expect(await probe("/readyz")).toMatch(/^503 .*Redis .*NOREPLICAS/);
  expect(await probe("/healthz")).toMatch(/^200/);
  await redis.config("SET", "min-replicas-to-write", "0");
  redis.disconnect();
  await ready();

  // Root can write to any folder, but not over one.
  mkdirSync(join(server.data, ".partial-probe"));
  expect(await probe("/readyz")).toMatch(/^503 .*full or read-only/);
  rmdirSync(join(server.data, ".partial-probe"));
  await ready();

  renameSync(join(server.data, "webhooksd.db"), join(server.data, "moved.db"));
  expect(await probe("/healthz")).toMatch(/^503 .*database/);
});
