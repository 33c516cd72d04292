import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { apiAddressOf } from "../../src/forge/address.ts";
import { gitUserFor, openForgeApi } from "../../src/forge/api.ts";
import { apiAccessOf } from "../../src/forge/registry.ts";
import { fitLine, fitText } from "../../src/forge/text.ts";
import { UserError } from "../../src/lib/system/errors.ts";
import { Secret } from "../../src/lib/system/secret.ts";
import { whyInvalidForGithub } from "../support/forges/openapi.ts";
import { pullJson } from "../support/forges/shapes.ts";
import { until } from "../support/wait.ts";
import { connect, failureOf, STATUS, signal } from "./connect.ts";

const addressOf = (forge, url, keys) =>
  apiAddressOf(apiAccessOf(forge), { name: "main", url: new Secret(url), ...keys });

test.each([
  ["github", "https://github.com/o/r.git", {}, "https://api.github.com", "o/r"],
  ["github", "git@GitHub.com:o/r.git", {}, "https://api.github.com", "o/r"],
  ["github", "ssh://git@ssh.github.com:443/o/r", {}, "https://api.github.com", "o/r"],
  ["github", "https://git.example.org/o/r/", {}, "https://git.example.org/api/v3", "o/r"],
  ["gitea", "https://u:p@example.org:3000/git/o/r.git", {}, "https://example.org:3000/git/api/v1", "o/r"],
  ["gitea", "https://github.com/o/r", {}, "https://github.com/api/v1", "o/r"],
  ["forgejo", "git@codeberg.org:o/r.git", {}, "https://codeberg.org/api/v1", "o/r"],
  [
    "gitea",
    "git@alias:o/r.git",
    { apiUrl: "https://example.org/api/v1" },
    "https://example.org/api/v1",
    "o/r",
  ],
  ["gitlab", "https://example.org/a/b/r.git", {}, "https://example.org/api/v4", "a/b/r"],
  ["gitlab", "https://example.org/a/b/r.git", { project: "b/r" }, "https://example.org/a/api/v4", "b/r"],
  [
    "gitlab",
    "https://example.org/a/b/r",
    { apiUrl: "https://example.org/a/api/v4" },
    "https://example.org/a/api/v4",
    "b/r",
  ],
  ["gitlab", "git@gitlab.com:a/b/r.git", { project: "41" }, "https://gitlab.com/api/v4", "41"],
])("the API of %s at %s with %j is derived", (forge, url, keys, apiUrl, project) => {
  expect(addressOf(forge, url, keys)).toEqual({ apiUrl, project });
});

test.each([
  ["git@git.example.org:o/r.git", {}, /set api-url\.$/],
  ["/srv/git/o/r.git", {}, /set api-url and project/],
  ["file:///srv/o/r", { apiUrl: "https://example.org/api/v1" }, /set project/],
  ["https://user:123/word@example.org/o/r", {}, /set api-url and project/],
  ["https://example.org/o/r", { project: "o/.." }, /owner\/name/],
  ["https://example.org/o/r", { project: "o/r?x" }, /owner\/name/],
  ["https://example.org/o/r", { project: "r" }, /owner\/name/],
])("the API at %s with %j is not guessed", (url, keys, message) => {
  expect(() => addressOf("gitea", url, keys)).toThrow(UserError);
  expect(() => addressOf("gitea", url, keys)).toThrow(message);
});

test("git's user name is the one that every kind of token takes", () => {
  expect(["github", "gitlab", undefined].map(gitUserFor)).toEqual(["x-access-token", "oauth2", "oauth2"]);
});

test("shortened text fits, and keeps its characters whole", () => {
  const characters = fc.array(fc.constantFrom("a", "é", "e\u0301", "😀", "👩‍💻", "🇫🇷"), { minLength: 1 });
  fc.assert(
    fc.property(characters, fc.integer({ min: 1, max: 20 }), (parts, limit) => {
      const text = parts.join("");
      const starts = parts.map((_, count) => `${parts.slice(0, count).join("")}…`);
      expect(fitText(text, limit)).toBe(
        text.length <= limit ? text : starts.findLast(({ length }) => length <= limit),
      );
    }),
  );
  const unclean = "\x1b[1ma\x1b[0m\0\x9f\u202e\ud83d\r\n\tb";
  expect([fitText(unclean, 9), fitLine(unclean, 9)]).toEqual(["a\n\tb", "a b"]);
});

test("every answer is sorted by whether and when to try again, and none is retried by the client", async () => {
  const { forge, api } = await connect("gitlab");
  const date = "Mon, 06 May 2024 07:00:00 GMT";
  const reset = Date.parse(date) / 1000 + 90;
  const answers = [
    [429, {}, { "retry-after": 7 }, "unavailable", 7000],
    [429, {}, { "retry-after": "Mon, 06 May 2024 07:02:00 GMT" }, "unavailable", 120_000],
    [429, {}, { "retry-after": "9".repeat(30) }, "unavailable", 86_400_000],
    [429, {}, { "ratelimit-remaining": 0, "ratelimit-reset": reset }, "unavailable", 90_000],
    [429, "Retry later", {}, "unavailable", 60_000],
    [403, {}, { "x-ratelimit-remaining": 0, "x-ratelimit-reset": reset }, "unavailable", 90_000],
    [
      403,
      {},
      { "x-ratelimit-remaining": 0, "x-ratelimit-reset": reset, "retry-after": 3 },
      "unavailable",
      3000,
    ],
    [
      403,
      { message: "A secondary rate limit" },
      { "x-ratelimit-remaining": 5, "x-ratelimit-reset": reset },
      "unavailable",
      60_000,
    ],
    [403, {}, { "x-ratelimit-remaining": 5 }, "not-yet"],
    [401, {}, {}, "unavailable"],
    [502, "<html>", {}, "unavailable"],
    [503, {}, { "retry-after": 20 }, "unavailable", 20_000],
    [200, "<html>Sign in", { "content-type": "text/html" }, "unavailable"],
    [404, {}, {}, "not-yet"],
    [409, {}, {}, "not-yet"],
    [500, {}, {}, "not-yet"],
    [400, { message: { name: ["is invalid"] } }, {}, "refused"],
    [422, null, {}, "refused"],
  ];
  for (const [status, body, headers, kind, retryAfterMs] of answers) {
    forge.answerNext(status, body, { date, ...headers });
    const failure = await failureOf(api.setStatus(STATUS, signal));
    expect([status, headers, failure.kind, failure.retryAfterMs]).toEqual([
      status,
      headers,
      kind,
      retryAfterMs,
    ]);
  }
  expect(forge.requests).toHaveLength(answers.length);
  forge.answerNext(204, "");
  await api.setStatus(STATUS, signal);
});

test("a status text past GitHub's 140 characters is shortened, and a 422 is not retried", async () => {
  const { forge, api } = await connect("github");
  await api.setStatus({ ...STATUS, description: "x".repeat(141) }, signal);
  expect(forge.statuses[0].description).toBe(`${"x".repeat(139)}…`);
  forge.statuses.push(...Array(999).fill(forge.statuses[0]));
  expect(await failureOf(api.setStatus(STATUS, signal))).toMatchObject({
    kind: "refused",
    message: expect.stringContaining("422 (Validation Failed; Too many statuses.)"),
  });
  expect(forge.requests).toHaveLength(2);
});

test("GitHub's description of its API refuses a wrong path, query or body", () => {
  const status = {
    method: "POST",
    path: `/repos/o/r/statuses/${STATUS.commit}`,
    query: {},
    body: { state: "error" },
  };
  const list = { method: "GET", path: "/repos/o/r/pulls", query: { page: "2" }, body: null };
  expect([status, list].map(whyInvalidForGithub)).toEqual([undefined, undefined]);
  const wrong = [
    { ...status, method: "PUT" },
    { ...status, body: { state: "cancelled" } },
    { ...status, body: { state: "error", url: "x" } },
    { ...list, query: { limit: "50" } },
    { ...list, query: { state: "opened" } },
    { ...list, path: "/repos/o/r/pulls/x", query: {} },
  ];
  for (const request of wrong) expect(whyInvalidForGithub(request)).toEqual(expect.any(String));
});

test("a forge that hangs is given up on without the caller's help", async () => {
  const { forge, api } = await connect("gitea");
  const timers = vi.spyOn(globalThis, "setTimeout");
  onTestFinished(() => timers.mockRestore());
  forge.hang();
  const call = failureOf(api.setStatus(STATUS, signal));
  const [expire] = timers.mock.calls.find(([, delay]) => delay === 30_000);
  await until("the request", () => forge.requests.length === 1);
  expire();
  expect(await call).toMatchObject({
    kind: "unavailable",
    message: expect.stringContaining("took too long"),
  });
});

test("the token follows no redirect, and is in no error", async () => {
  const [{ forge, config, api }, other] = [await connect("gitlab"), await connect("gitlab")];
  const { token } = forge.settings;
  forge.answerNext(307, {}, { location: other.forge.settings["api-url"] });
  expect((await failureOf(api.setStatus(STATUS, signal))).message).toMatch(/307.*redirects are not followed/);
  expect(other.forge.requests).toEqual([]);

  forge.answerNext(401, { message: `\x1b[31m${token}\n${"x".repeat(280)}${token}` });
  expect((await failureOf(api.setStatus(STATUS, signal))).message).toMatch(
    /401 \(\[redacted\] x+\[redacte…\)/,
  );

  for (const unfit of ["hidden\nword", "hidden€"]) {
    const failure = await failureOf(
      openForgeApi({ ...config, token: new Secret(unfit) }).setStatus(STATUS, signal),
    );
    expect(failure.message).toMatch(/does not answer \(token holds a character that no header can\)\.$/);
  }
});

test("an answer of the wrong shape or size is a failure, never an empty list", async () => {
  const { forge, api } = await connect("gitea");
  for (const [body, message] of [
    ["<html>", /does not answer with JSON/],
    [{}, /wrong body/],
    [[{ number: "1" }], /wrong 0.number/],
    [`[${" ".repeat(32 * 2 ** 20)}]`, /more than 32 MiB/],
  ]) {
    forge.answerNext(200, body);
    expect((await failureOf(api.pullRequestsFrom("topic", signal))).message).toMatch(message);
  }
});

test("pages are read to their end without their headers, and with items that repeat or are null", async () => {
  const { forge, api } = await connect("gitea");
  const pull = (number) => pullJson("gitea", { number, commit: STATUS.commit });
  for (const end of [[], [pull(1)]]) {
    for (const page of [[pull(3), pull(2)], [pull(2), null], [pull(1)], end]) forge.answerNext(200, page);
    expect((await api.pullRequestsFrom("topic", signal)).map(({ number }) => number)).toEqual([3, 2, 1]);
  }
  expect(forge.requests.map(({ query }) => query.page).join("")).toBe("12341234");
});

test("pages that never end are a failure", async () => {
  const { forge, api } = await connect("gitea");
  for (let page = 1; page <= 400; page++) forge.answerNext(200, [null], { link: '<?page=2>; rel="next"' });
  expect((await failureOf(api.pullRequestsFrom("topic", signal))).message).toMatch(/more than 400 pages/);
});

test("GitLab runs no command that a pull request's body quotes", async () => {
  const { api } = await connect("gitlab");
  const pull = { head: "topic", base: "main", title: "t", body: "The test said:\n/close\n/usr/bin/true" };
  const expected = { state: "open", body: "The test said:\n\\/close\n/usr/bin/true" };
  expect(await api.openPullRequest(pull, signal)).toMatchObject(expected);
  expect(await api.updatePullRequest(1, pull, signal)).toMatchObject(expected);
});
