import { once } from "node:events";
import { connect } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { buildSchema, listOf } from "../../src/server/http/schemas/records.ts";
import {
  gridSchema,
  historyEntrySchema,
  testSchema,
  testSummarySchema,
  uploadSchema,
} from "../../src/server/http/schemas/tests.ts";
import { recipe } from "../support/recipes.ts";
import { ADMIN_TOKEN, TestServer, WORKER_TOKEN } from "../support/server.ts";

const UPLOAD_TOKEN = "upload-token-for-tests";
const server = new TestServer({ settings: { "upload-token": UPLOAD_TOKEN } });
beforeAll(() => server.start());
afterAll(() => server.remove());

/** The answer, which must have exactly the schema that clients are promised. */
async function read(schema, path) {
  const answer = await server.api(path);
  expect(schema.parse(answer)).toEqual(answer);
  return answer;
}
const list = async (schema, path) => (await read(listOf(schema), path)).items;

async function pushTap(...lines) {
  const files = {
    "t.tap": `${lines.join("\n")}\n1..${lines.filter((line) => /^(not )?ok/.test(line)).length}\n`,
  };
  const run = await server.pushAndWait(recipe("lib", { files, blocks: { check: "cat t.tap" } }));
  return { commit: run.commit, id: run.builds[0]?.id };
}

test("the branch's history says what broke, where in the log, and since when, also after a revert", async () => {
  const good = await pushTap("ok - a", "ok - b");
  const broken = await pushTap("ok - a", "not ok - b", "# <b>got</b> 3");
  const still = await pushTap("    not ok - inner", "    1..1", "not ok - b", "ok - c");
  const reverted = await pushTap("ok - a", "ok - b");
  const again = await pushTap("ok - a", "not ok - b");

  const { failure } = await read(buildSchema, `/builds/${broken.id}`);
  expect(failure).toMatchObject({ text: "<b>got</b> 3", test: { suite: "@check", name: "b" } });
  const range = { range: `bytes=${failure.logOffset}-${failure.logOffset + 9}` };
  expect(await (await server.fetch(`/api/v1/builds/${broken.id}/log`, { headers: range })).text()).toBe(
    "not ok - b",
  );
  expect((await server.api(`/builds/${good.id}`)).failure).toBeNull();

  const tests = (query) => list(testSchema, `/builds/${still.id}/tests?${query}`);
  const { identity } = failure.test;
  expect(await tests("")).toMatchObject([
    { identity, change: "still-failing", since: { commit: broken.commit, build: broken.id }, subtests: 1 },
    { name: "c", change: "added", since: null },
    { name: "a", change: "disappeared", status: null },
  ]);
  expect(await tests(`parent=${identity}`)).toMatchObject([{ path: ["b"], name: "inner" }]);
  expect(await tests("change=added,disappeared&q=A")).toMatchObject([{ name: "a" }]);
  expect(await tests("status=fail&subtests=true&suite=@check&flaky=false")).toHaveLength(2);
  expect((await server.fetch(`/api/v1/builds/${still.id}/tests?status=red`)).status).toBe(400);
  expect(await read(testSummarySchema, `/builds/${still.id}/tests/summary`)).toMatchObject({
    changes: { "still-failing": 1, added: 1, disappeared: 1 },
    baseline: { build: broken.id },
    suites: [{ name: "@check", pass: 1, fail: 1 }],
  });

  expect(await list(testSchema, `/builds/${again.id}/tests?status=fail`)).toMatchObject([
    { change: "new-failure", since: { commit: again.commit } },
  ]);
  expect(await list(historyEntrySchema, "/recipes/main/lib/history?arch=x86_64&limit=2")).toMatchObject([
    { build: again.id, state: "failed", reused: false },
    { build: good.id, commit: reverted.commit, state: "passed", reused: true, tests: { pass: 2 } },
  ]);
  const grid = await read(gridSchema, "/recipes/main/lib/grid?columns=4&limit=1");
  expect(grid.items[0].cells.map(({ status }) => status)).toEqual(["fail", "pass", "fail", "fail"]);
  const rest = await server.items(`/recipes/main/lib/grid?columns=4&cursor=${grid.next}`);
  expect(rest.map(({ name }) => name)).toEqual(["c", "a"]);
  expect((await server.api(`/recipes/main/lib/grid?before=${grid.older}`)).columns).toMatchObject([
    { build: good.id },
  ]);
  expect((await server.fetch("/api/v1/recipes/main/none/history")).status).toBe(404);
});

function post(path, body, { token = UPLOAD_TOKEN, ...headers } = {}) {
  const options = { method: "POST", body, duplex: "half" };
  return server.fetch(`/api/v1/tap/${path}`, {
    ...options,
    headers: { authorization: `Bearer ${token}`, ...headers },
  });
}

test("the upload token opens uploads and nothing else", async () => {
  for (const [token, status] of [
    [UPLOAD_TOKEN, 200],
    [ADMIN_TOKEN, 200],
    [WORKER_TOKEN, 401],
    ["", 401],
  ])
    expect((await post("guarded", "1..1\nok\n", { token })).status).toBe(status);
  expect((await server.admin("/repositories/main/sync", UPLOAD_TOKEN)).status).toBe(401);
  const headers = { authorization: `Bearer ${UPLOAD_TOKEN}` };
  expect((await server.fetch("/worker/v1/heartbeat", { method: "POST", headers })).status).toBe(401);
});

test("uploads of any content type have a history of their own, even under a recipe's name", async () => {
  const run = await server.pushAndWait(recipe("app", { blocks: { check: "echo 1..1; echo ok - a" } }));
  const index = await server.index();
  const answers = [];
  for (const [at, type] of ["application/json", "application/x-www-form-urlencoded", "no type"].entries()) {
    const body = `1..1\n${at === 0 ? "ok" : "not ok"} - a\n`;
    answers.push(await (await post(`app?arch=x86_64&commit=c${at}`, body, { "content-type": type })).json());
  }
  expect(answers).toMatchObject([
    { ok: true, changes: { added: 1 } },
    { ok: false, reason: "1 test failed (app: a).", changes: { "new-failure": 1 } },
    { ok: false, changes: { "still-failing": 1 } },
  ]);
  expect(await list(uploadSchema, "/uploads?suite=app")).toEqual(answers.toReversed());
  expect(await read(uploadSchema, `/uploads/${answers[0].id}`)).toEqual(answers[0]);
  expect(await list(testSchema, `/uploads/${answers[2].id}/tests`)).toMatchObject([
    { since: { commit: "c1", upload: answers[1].id, build: null } },
  ]);
  expect((await read(gridSchema, "/tap/app/grid")).items[0].cells).toHaveLength(3);
  expect(await server.items("/recipes/main/app/history")).toMatchObject([{ build: run.builds[0].id }]);
  expect(await server.index()).toEqual(index);
});

test("bad uploads are answered", async () => {
  expect(await (await post("bad")).json()).toMatchObject({ ok: false, arch: "any", commit: null });
  const { reason } = await (await post("bad", `1..1\n${"x".repeat(12_000_000)}`)).json();
  expect(reason).toContain("line longer than the limit");
  expect((await post("bad?arch=a%20b", "1..1\nok\n")).status).toBe(400);
  expect((await post("bad", "1..1\nok\n", { "content-encoding": "gzip" })).status).toBe(400);
});

test("an upload that breaks off is not recorded, though what came of it would pass", async () => {
  const { hostname, port } = new URL(server.url);
  const head = ["POST /api/v1/tap/cut HTTP/1.1", "Host: test", `Authorization: Bearer ${UPLOAD_TOKEN}`];
  const socket = connect(Number(port), hostname).resume();
  socket.end([...head, "Content-Length: 999", "", "1..1\nok\n"].join("\r\n"));
  await once(socket, "close");
  const whole = await (await post("cut", "1..1\nok\n")).json();
  expect(await server.items("/uploads?suite=cut")).toEqual([whole]);
  expect(server.log).not.toContain("A request failed");
});
