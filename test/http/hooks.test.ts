import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { hmac, TestServer } from "../support/server.ts";

const server = new TestServer({ settings: { "local-workers": 0 } });
beforeAll(() => server.start());
afterAll(() => server.remove());

const FORM = "application/x-www-form-urlencoded";
const COMMIT = "1".repeat(40);
const pushOf = (fields = {}) => JSON.stringify({ ref: "refs/heads/main", after: COMMIT, ...fields });

const HEADERS = {
  github: ({ event, id, body }) => ({
    "x-github-event": event,
    "x-github-delivery": id,
    "x-hub-signature-256": `sha256=${hmac(body)}`,
  }),
  gitea: ({ event, id, json }) => ({
    ...HEADERS.github({ event, id, body: json }),
    "x-gitea-event": event,
    "x-gitea-delivery": id,
    "x-gitea-signature": hmac(json),
  }),
};

async function deliver(
  forge,
  {
    json = pushOf(),
    event = "push",
    id = randomUUID(),
    type = "application/json",
    path = "/hooks/main",
    alter = (request) => request,
  } = {},
) {
  const body = type === FORM ? String(new URLSearchParams({ payload: json })) : json;
  const request = alter({
    method: "POST",
    body,
    redirect: "manual",
    headers: { "content-type": type, ...HEADERS[forge]({ event, id, body, json }) },
  });
  const response = await server.fetch(path, request);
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
  ["a push as a form", { type: FORM, json: pushOf({ note: "a + b & é" }) }, 202],
  [
    "JSON that changes when parsed and written again",
    { json: `{ "ref":"refs\\/heads\\/main",\n"after":"${COMMIT}", "n": 1.0 }` },
    202,
  ],
  ["a doubled and a trailing slash", { path: "//hooks//main/" }, 202],
  ["a push to another branch", { json: pushOf({ ref: "refs/heads/topic" }) }, 200],
  ["a tag with the branch's name", { json: pushOf({ ref: "refs/tags/main" }) }, 200],
  ["a deleted branch", { json: pushOf({ after: "0".repeat(64) }) }, 200],
  ["an event of no use", { event: "star", json: "{}" }, 200],
  ["a body that is not JSON", { json: "{" }, 400],
  ["JSON that is no push", { json: "null" }, 400],
  ["a commit that is no id", { json: pushOf({ after: "--upload-pack=x" }) }, 400],
  ["a body changed after signing", { alter: (request) => ({ ...request, body: `${request.body} ` }) }, 401],
  ["no signature", { alter: withSignatures(undefined) }, 401],
  ["an empty signature", { alter: withSignatures("sha256=") }, 401],
  ["no headers and no body", { alter: () => ({ method: "POST" }) }, 401],
  ["an unknown repository", { path: "/hooks/other" }, 404],
  ["a push of 24 MiB", { json: pushOf({ padding: "x".repeat(24 * 2 ** 20) }) }, 202],
  ["a body past 25 MiB", { json: pushOf({ padding: "x".repeat(25 * 2 ** 20) }) }, 413],
];

for (const forge of Object.keys(HEADERS)) {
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
