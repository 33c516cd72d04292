import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { delivery, FORGE_NAMES } from "../support/forges.ts";
import { recipe } from "../support/recipes.ts";
import { HOOK_SECRET, serverForTest } from "../support/server.ts";
import { upstream } from "../support/upstream.ts";

const UPSTREAM_SECRET = "upstream-secret-for-tests";
/** It is for no architecture of the server, so that only its watch runs. */
const watched = (site, name) =>
  recipe(name, { keys: { architectures: "armv7" }, blocks: { watch: `curl -fsS ${site.url(name)}` } });
const upstreamOf = async (server, name) =>
  (await server.items("/upstream")).find((item) => item.recipe === name);

test("an upstream's tag or release runs that watch once, and watches that hang hold up no build and no more than their host", async () => {
  const site = await upstream({ zlib: "1.0" });
  const server = await serverForTest({
    settings: { "watch-host-limit": 2, "local-workers": 1 },
    repositories: { main: { "upstream-secret": UPSTREAM_SECRET } },
    files: watched(site, "zlib"),
  });
  await server.until("the first answer", () => upstreamOf(server, "zlib"));
  const send = async (forge, event, { name = "zlib", secret = UPSTREAM_SECRET } = {}) =>
    (
      await server.fetch(`/hooks/main/upstream/${name}`, {
        method: "POST",
        ...delivery(forge, event, secret),
      })
    ).status;

  for (const [at, forge] of FORGE_NAMES.entries()) {
    const tag = `2.${at}`;
    site.files.zlib = tag;
    expect(await send(forge, { kind: "tag", tag }, { secret: HOOK_SECRET })).toBe(401);
    expect(await send(forge, { kind: "tag", tag }, { name: "other" })).toBe(404);
    expect(await send(forge, { kind: "push", commit: "1".repeat(40) })).toBe(200);
    const answers = await Promise.all(["create", "push"].map((by) => send(forge, { kind: "tag", tag, by })));
    expect(answers.sort()).toEqual([200, 202]);
    await server.until(`the answer ${tag}`, async () => (await upstreamOf(server, "zlib")).upstream === tag);
  }
  expect(site.requests).toHaveLength(1 + FORGE_NAMES.length);

  site.files.zlib = undefined;
  expect(await send("github", { kind: "release", tag: "2.4" })).toBe(202);
  await server.until("the error", async () => (await upstreamOf(server, "zlib")).state === "error");
  expect(await upstreamOf(server, "zlib")).toMatchObject({
    upstream: "2.4",
    failingSince: expect.any(String),
    reason: expect.stringContaining("404"),
  });

  const held = [];
  const names = ["a", "b", "c"];
  for (const name of names) site.files[name] = (response) => held.push(response);
  await server.push(Object.assign({}, ...names.map((name) => watched(site, name))));
  await server.until("two requests", () => held.length >= 2);
  expect((await server.pushAndWait(recipe("built"))).state).toBe("passed");
  expect(held).toHaveLength(2);
  held[0].end("1.0");
  await server.until("the third request", () => held.length === 3);
});

test("a cron schedule runs the watches, and is put back when Redis loses it", async () => {
  const site = await upstream({ zlib: "1.0" });
  const server = await serverForTest({
    settings: { "watch-schedule": "* * * * * *" },
    files: watched(site, "zlib"),
  });
  await server.until("a scheduled watch", () => site.requests.length >= 2);
  await execa("redis-cli", ["-s", join(server.data, "redis", "redis.sock"), "flushall"]);
  // Two may have been under way or due already.
  const asked = site.requests.length;
  await server.until("more scheduled watches", () => site.requests.length >= asked + 3);
});
