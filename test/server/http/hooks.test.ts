import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { webhooksd } from "../../support/commands.ts";
import { delivery, FORGE_NAMES, SIGNING_TOKEN } from "../../support/forges.ts";
import { recipe } from "../../support/recipes.ts";
import { HOOK_SECRET, hmac, TestServer } from "../../support/server.ts";

const server = new TestServer({
  settings: { "local-workers": 0 },
  repositories: { main: {}, signing: { secret: SIGNING_TOKEN } },
  command: (args, options) => webhooksd(args, { ...options, env: { GIT_TRACE: gitTrace } }),
});
const gitTrace = join(server.folder, "git-trace");
beforeAll(() => server.start());
afterAll(() => server.remove());

const COMMIT = "1".repeat(40);
const pushOf = (fields = {}) => JSON.stringify({ ref: "refs/heads/main", after: COMMIT, ...fields });

async function deliver(
  forge,
  { json = pushOf(), event, id, form, path = "/hooks/main", alter = (request) => request } = {},
) {
  const push = { kind: "raw", name: forge === "gitlab" ? "Push Hook" : "push", json };
  const secret = forge === "gitlab" ? SIGNING_TOKEN : HOOK_SECRET;
  const sent = delivery(forge, event ?? push, secret, { id, form: form && forge !== "gitlab" });
  const address = forge === "gitlab" ? path.replace("main", "signing") : path;
  const response = await server.fetch(address, alter({ method: "POST", redirect: "manual", ...sent }));
  return { code: response.status, ...(await response.json()) };
}

const withSignatures = (value) => (request) => {
  const headers = Object.entries(request.headers).flatMap(([name, old]) =>
    !name.includes("signature") ? [[name, old]] : value === undefined ? [] : [[name, value]],
  );
  return { ...request, headers };
};

const CASES = [
  ["a push", {}, 202],
  ["a push as a form", { form: true, json: pushOf({ note: "a + b & é" }) }, 202],
  [
    "JSON that changes when parsed and written again",
    { json: `{ "ref":"refs\\/heads\\/main",\n"after":"${COMMIT}", "n": 1.0 }` },
    202,
  ],
  ["a doubled and a trailing slash", { path: "//hooks//main/" }, 202],
  ["a push to another branch", { json: pushOf({ ref: "refs/heads/topic" }) }, 200],
  ["a tag with the branch's name", { json: pushOf({ ref: "refs/tags/main" }) }, 200],
  ["a deleted branch", { json: pushOf({ after: "0".repeat(64) }) }, 200],
  ["an event of no use", { event: { kind: "raw", name: "star", json: "{}" } }, 200],
  ["a ping", { event: { kind: "ping" } }, 200],
  ["a release", { event: { kind: "release", tag: "v1" } }, 200],
  ["a closed pull request", { event: { kind: "pull-request", number: 7, action: "close" } }, 202],
  ["a pull request into another branch", { event: { kind: "pull-request", number: 7, base: "next" } }, 200],
  ["a body that is not JSON", { json: "{" }, 400],
  ["JSON that is no push", { json: "null" }, 400],
  ["a commit that is no id", { json: pushOf({ after: "--upload-pack=x" }) }, 400],
  ["a body changed after signing", { alter: (request) => ({ ...request, body: `${request.body} ` }) }, 401],
  ["no signature", { alter: withSignatures(undefined) }, 401],
  ["an empty signature", { alter: withSignatures("sha256=") }, 401],
  ["no headers and no body", { alter: () => ({ method: "POST" }) }, 401],
  ["an unknown repository", { path: "/hooks/other" }, 404],
];

for (const forge of FORGE_NAMES) {
  test.each(CASES)(`from ${forge}, %s`, async (_, delivery, code) => {
    const words =
      code < 400
        ? { reason: expect.any(String) }
        : { error: expect.any(String), message: expect.any(String) };
    expect(await deliver(forge, delivery)).toMatchObject({ code, ...words });
  });

  test(`from ${forge}, a delivery that arrives many times at once is stored once`, async () => {
    const id = randomUUID();
    const answers = await Promise.all([1, 2, 3, 4].map(() => deliver(forge, { id })));
    expect(answers.map(({ status }) => status).sort()).toEqual([
      "duplicate",
      "duplicate",
      "duplicate",
      "stored",
    ]);
  });
}

test("a body may have up to 25 MiB", async () => {
  const padded = (mebibytes) => ({ json: pushOf({ padding: "x".repeat(mebibytes * 2 ** 20) }) });
  expect((await deliver("github", padded(24))).code).toBe(202);
  expect((await deliver("github", padded(25))).code).toBe(413);
});

test("of six commits with five listed, the recipe that only the oldest touches is built", async () => {
  server.recipes.commit(recipe("oldest"));
  const commits = [1, 2, 3, 4, 5].map((n) => ({
    id: server.recipes.commit({ README: `${n}` }),
    modified: ["README"],
  }));
  await deliver("gitea", { json: pushOf({ after: commits[4].id, commits, total_commits: 6 }) });
  const { id } = await server.runOf(commits[4].id);
  await server.until(
    "its build",
    async () => (await server.items(`/builds?run=${id}&recipe=oldest`)).length === 1,
  );
  await server.admin(`/runs/${id}/cancel`);
  await server.push({ oldest: null });
});

const nonePending = async () => (await server.items("/deliveries?state=pending")).length === 0;

/** In one write, so that they arrive together however busy the machine is. */
function announceAtOnce(commit, times) {
  const body = pushOf({ after: commit });
  const headers = `host: test\r\nx-gitea-event: push\r\nx-gitea-signature: ${hmac(body)}\r\ncontent-length: ${body.length}`;
  const socket = connect(Number(new URL(server.url).port), "127.0.0.1");
  socket.write(`POST /hooks/main HTTP/1.1\r\n${headers}\r\n\r\n${body}`.repeat(times));
  return socket;
}

test("a burst of pushes causes one fetch, and its run answers them all", async () => {
  await server.until("the earlier fetches", nonePending);
  const commit = server.recipes.commit({ README: "A burst.\n" });
  writeFileSync(gitTrace, "");
  const socket = announceAtOnce(commit, 50);
  await once(socket, "data");
  const run = await server.ended(await server.runOf(commit));
  socket.destroy();
  expect(await server.items("/deliveries?limit=50")).toMatchObject(Array(50).fill({ commit, run: run.id }));
  expect(readFileSync(gitTrace, "utf8").match(/built-in: git upload-pack/g)).toHaveLength(1);
});

test("more pushes than are answered in one turn are all answered", async () => {
  const [{ id, commit }] = await server.items("/deliveries?limit=1");
  const socket = announceAtOnce(commit, 1500).resume();
  await server.until("the last", async () => (await server.items("/deliveries?limit=1"))[0].id === id + 1500);
  socket.destroy();
  await server.until("their answers", nonePending);
});

test("the list of deliveries says what became of each, and a flood of refusals adds little to it", async () => {
  await server.stop();
  await server.start();
  const commit = server.recipes.commit({ README: "Listed.\n" });
  const id = randomUUID();
  const complaints = async () => {
    const { problems, warnings } = (await server.items("/repositories")).find(({ name }) => name === "main");
    return { problems, warnings };
  };
  await deliver("gogs", { alter: () => ({ method: "POST" }) });
  await deliver("gogs", { id, alter: withSignatures("0".repeat(64)) });
  expect(await complaints()).toEqual({
    problems: [expect.stringMatching(/refused 1 webhook .*signature/)],
    warnings: [],
  });
  await deliver("gogs", { id, json: pushOf({ after: commit }) });
  expect(await complaints()).toEqual({ problems: [], warnings: [] });
  await deliver("github", { json: pushOf({ after: "0".repeat(40) }) });
  const run = await server.runOf(commit);
  await server.until("the fetch", async () => (await server.items("/deliveries?state=pending")).length === 0);
  expect(await server.items("/deliveries?repository=main&limit=3")).toMatchObject([
    {
      forge: "github",
      event: "push",
      state: "ignored",
      run: null,
      reason: expect.stringContaining("delete"),
    },
    { forge: "gogs", state: "planned", commit, run: run.id },
    { forge: "gogs", state: "refused", reason: expect.stringContaining("signature") },
  ]);

  const newest = async () => (await server.items("/deliveries?limit=1"))[0].id;
  const before = await newest();
  await Promise.all(
    Array.from({ length: 200 }, () => deliver("github", { alter: withSignatures(undefined) })),
  );
  expect((await newest()) - before).toBeLessThan(200);
  expect(
    (await server.items("/deliveries?repository=main&state=refused&limit=500")).length,
  ).toBeLessThanOrEqual(100);
  expect((await complaints()).problems).toEqual([]);
  const { stdout } = await webhooksd(["status", "--server", server.url]);
  expect(stdout).toContain("Warning: The server has refused 200 webhooks");
});

test("a push that was answered survives kill -9, and the payload's own URL is not used", async () => {
  const commit = server.recipes.commit({ README: "Changed.\n" });
  const json = pushOf({ after: commit, repository: { clone_url: "/no/such/repository" } });
  expect((await deliver("gitea", { json })).code).toBe(202);
  await server.stop("SIGKILL");
  await server.start();
  expect(await server.ended(await server.runOf(commit))).toMatchObject({
    commit,
    trigger: "push",
    state: "passed",
  });
});
