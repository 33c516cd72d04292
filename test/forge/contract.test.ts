import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { whyNoApi } from "../../src/config/forges.ts";
import { openForgeApi } from "../../src/forge/api.ts";
import { FORGES } from "../../src/forge/registry.ts";
import { Secret } from "../../src/lib/system/secret.ts";
import { FORK_ID, PROJECT_ID } from "../support/forges/shapes.ts";
import { delivery, FORGE_NAMES, fakeForge, SIGNING_TOKEN } from "../support/forges.ts";
import { recipeRepository } from "../support/git.ts";
import { forwardProxy, useProxyVariables } from "../support/proxy.ts";
import { scratch } from "../support/scratch.ts";
import { until } from "../support/wait.ts";
import { repositoryWith } from "./config.ts";
import { connect, failureOf, STATUS, signal } from "./connect.ts";
import { COMMIT, receive, SECRET } from "./receive.ts";

const IGNORED = { kind: "ignored", reason: expect.any(String) };
const WAYS = FORGE_NAMES.flatMap((name) => [
  [name, "as JSON", SECRET, {}],
  name === "gitlab"
    ? [name, "with a signing token", SIGNING_TOKEN, {}]
    : [name, "as a form", SECRET, { form: true }],
]);

/** What only GitLab says of where a pull request comes from. */
function sourceOf(name, from) {
  const sourceProject = name === "gitlab" ? { branch: PROJECT_ID, fork: FORK_ID }[from] : undefined;
  return { sourceProject, sourceBranch: sourceProject && "topic" };
}

test("the configuration knows the registry's forges, and which of them have an API", () => {
  expect(Object.fromEntries(FORGE_NAMES.map((name) => [name, !whyNoApi(name)]))).toEqual(
    Object.fromEntries(FORGES.map(({ name, api }) => [name, api !== undefined])),
  );
});

describe.each(WAYS)("webhooks of %s %s", (name, _way, secret, options) => {
  const meaningOf = (event) => receive(delivery(name, event, secret, options), secret).event;
  const raw = (like, json) => {
    const { headers } = delivery(name, like, secret);
    return { kind: "raw", name: headers[`x-${name}-event`], json };
  };
  const push = { kind: "push", branch: "a+b/é&c=d", commit: COMMIT };
  const pull = { kind: "pull-request", number: 7, commit: COMMIT, base: "stable" };
  const update = {
    ...pull,
    action: "update",
    commit: name === "gogs" ? null : COMMIT,
    ref: name === "gitlab" ? "refs/merge-requests/7/head" : "refs/pull/7/head",
    isTrusted: true,
    ...sourceOf(name, "branch"),
  };

  test("are told apart, verified and identified", () => {
    const sent = delivery(name, push, secret, { ...options, id: "id-1" });
    expect(receive(sent, secret)).toEqual({ forge: name, id: "id-1", event: push });
    expect(receive(sent, `whsec_${btoa("another secret")}`).event).toBe("unverified");
    for (const empty of [undefined, "", "sha256=", "v1,"]) {
      const headers = Object.entries(sent.headers).map(([key, value]) => [
        key,
        /signature|token/.test(key) ? empty : value,
      ]);
      expect(receive({ ...sent, headers: Object.fromEntries(headers) }, secret).event).toBe("unverified");
    }
  });

  test("a push whose after is all zeros is ignored, as are deleted branches and tags", () => {
    expect(meaningOf({ ...push, commit: "0".repeat(40) })).toEqual(IGNORED);
    expect(meaningOf({ ...push, commit: "0".repeat(64) })).toEqual(IGNORED);
    expect(meaningOf({ kind: "deleted-branch" })).toEqual(IGNORED);
    expect(meaningOf({ kind: "deleted-tag", tag: "v1" })).toEqual(IGNORED);
  });

  test("of six commits in one push with five listed, only the tip is passed on", () => {
    const commits = [1, 2, 3, 4, 5].map((digit) => ({ id: `${digit}`.repeat(40), modified: ["a"] }));
    const json = JSON.stringify({ ref: "refs/heads/main", after: COMMIT, commits, total_commits: 6 });
    expect(meaningOf(raw(push, json))).toEqual({ ...push, branch: "main" });
  });

  test("one tag is the same event by create, by push and by release", () => {
    const tag = { kind: "tag", tag: "lib/v1.2" };
    expect(meaningOf({ ...tag, by: "create" })).toEqual(tag);
    expect(meaningOf({ ...tag, by: "push" })).toEqual(tag);
    expect(meaningOf({ ...tag, kind: "release" })).toEqual(tag);
    expect(meaningOf({ ...tag, kind: "release", action: "deleted" })).toEqual(IGNORED);
  });

  test("any event of no use is ignored, whatever its body", () => {
    expect(meaningOf({ kind: "ping" })).toEqual(IGNORED);
    for (const event of ["star", "Pipeline Hook", "constructor", "__proto__"]) {
      expect(meaningOf({ kind: "raw", name: event, json: "<" })).toEqual(IGNORED);
    }
    expect(meaningOf(raw(pull, '{"action": "new", "object_attributes": {}}'))).toEqual(IGNORED);
  });

  test("JSON that changes when parsed and written again is verified as it was received", () => {
    const json = `{ "ref":"refs\\/heads\\/m\\u0061in",\r\n"after":"${COMMIT}", "n": 1.0 }`;
    const sent = delivery(name, raw(push, json), secret, options);
    expect(receive(sent, secret).event).toEqual({ ...push, branch: "main" });
    // GitLab's secret token vouches for the sender, not for the body.
    const changed = receive({ ...sent, body: sent.body.replace("1.0", "1") }, secret).event;
    expect(changed === "unverified").toBe(sent.headers["x-gitlab-token"] === undefined);
  });

  test("a pull request is built from /head, since one with conflicts has no /merge", () => {
    for (const action of ["open", "reopen", "push", "retarget"])
      expect(meaningOf({ ...pull, action })).toEqual(update);
    for (const action of ["close", "merge"])
      expect(meaningOf({ ...pull, action })).toEqual({ ...update, action: "close" });
    expect(meaningOf({ ...pull, action: "edit" })).toEqual(IGNORED);
    expect(meaningOf({ ...pull, action: "push", state: "closed" })).toEqual(IGNORED);
  });

  test("a pull request from anywhere but a branch of the repository is not trusted", () => {
    const origins = ["fork", "deleted-fork", ...(name === "gitea" || name === "forgejo" ? ["agit"] : [])];
    for (const from of origins)
      expect(meaningOf({ ...pull, from })).toEqual({ ...update, isTrusted: false, ...sourceOf(name, from) });
  });

  test("what could reach git's command line is checked", () => {
    const broken = [
      { ...push, commit: "--upload-pack=x" },
      { ...pull, number: "7/../../heads/main" },
      { ...pull, number: -1 },
      { ...pull, number: 1e21 },
      { kind: "tag", tag: "v1\nv2" },
      raw(push, "{"),
      raw(pull, "null"),
    ];
    for (const event of broken) expect(meaningOf(event).kind).toBe("malformed");
  });
});

test("there is no API for Gogs, or without forge and token", async () => {
  const keys = { url: "https://git.example.org/distro/recipes.git", forge: "gitea", token: "t" };
  expect(openForgeApi(await repositoryWith(keys))).toBeDefined();
  for (const change of [{ forge: "gogs" }, { forge: undefined }, { token: undefined }]) {
    expect(openForgeApi(await repositoryWith({ ...keys, ...change }))).toBeUndefined();
  }
});

describe.each(FORGE_NAMES.filter((name) => !whyNoApi(name)))("the API of %s", (name) => {
  const PULL = { head: "bump/libc++", base: "main", title: "libc++ 2", body: "It builds.\n\n- x86_64" };
  const withGit = async () => {
    const recipes = recipeRepository(join(scratch(), "recipes"));
    const first = recipes.commit({ README: "Recipes.\n" });
    return { recipes, first, ...(await connect(name, { gitFolder: recipes.folder })) };
  };

  test("reads the project", async () => {
    const { api } = await connect(name);
    expect(await api.readProject(signal)).toBe("distro/recipes");
  });

  test("is reached through the proxy, whose password is in no error", async () => {
    const { forge, api } = await connect(name);
    const proxy = await forwardProxy("me:sesame");
    useProxyVariables({ http_proxy: `http://me:sesame@${proxy.host}` });
    await api.setStatus(STATUS, signal);
    expect(proxy.requests).toEqual([`POST ${forge.publicOrigin}${forge.requests[0].path}`]);

    useProxyVariables({ http_proxy: `http://me:open-sesame@${proxy.host}` });
    const { kind, message } = await failureOf(api.setStatus(STATUS, signal));
    expect([kind, message]).toEqual(["unavailable", expect.stringMatching(/proxy in http_proxy: .*407/)]);
    expect(message).not.toContain("sesame");

    useProxyVariables({ http_proxy: proxy.host, NO_PROXY: "127.0.0.0/8" });
    await api.readProject(signal);
    expect(proxy.requests).toHaveLength(2);
  });

  test("takes every state, and the final one after pending was posted twice", async () => {
    const { forge, api } = await connect(name);
    for (const state of ["pending", "pending", "success", "failure", "error", "cancelled"]) {
      await api.setStatus({ ...STATUS, state }, signal);
    }
    expect(forge.statuses.map(({ state }) => state)).toEqual(
      name === "gitlab"
        ? ["pending", "success", "failed", "failed", "canceled"]
        : ["pending", "pending", "success", "failure", "error", "error"],
    );
    const { commit, context, description, url } = STATUS;
    expect(forge.statuses[0]).toMatchObject({ commit, context, description, url });
  });

  test("gets texts that are too long shortened, and without control codes", async () => {
    const { forge, api } = await connect(name);
    const long = `\x1b[31mred\x1b[0m\0\r\n${"e\u0301😀".repeat(70_000)}`;
    await api.setStatus({ ...STATUS, description: long, url: `${STATUS.url}?${"x".repeat(255)}` }, signal);
    await api.openPullRequest({ ...PULL, title: long, body: long }, signal);
    const [{ description }] = forge.statuses;
    const [{ title, body }] = forge.pulls;
    for (const text of [description, title, body]) expect(text).toMatch(/^red\s(e\u0301|😀|\ufffd){60,}…$/u);
    expect(await api.updatePullRequest(1, { title: long, body: long }, signal)).toMatchObject({
      title,
      body,
    });
  });

  test("opens, finds, updates and closes a pull request, and sees it merged", async () => {
    const { recipes, first, forge, api } = await withGit();
    recipes.git("branch", PULL.head);
    const opened = await api.openPullRequest(PULL, signal);
    const { title, body } = PULL;
    expect(opened).toEqual({
      number: 1,
      state: "open",
      title,
      body,
      ref: expect.stringMatching(/^refs\/.*\/1\/head$/),
      url: expect.stringMatching(/\/1$/),
    });
    expect(recipes.git("rev-parse", opened.ref)).toBe(first);
    expect(await api.openPullRequest({ ...PULL, title: "Again" }, signal)).toEqual(opened);

    const change = { title: "libc++ 3", body: "" };
    expect(await api.updatePullRequest(1, change, signal)).toEqual({ ...opened, ...change });
    const closed = await api.updatePullRequest(1, { ...change, state: "closed" }, signal);
    expect(closed).toEqual({ ...opened, ...change, state: "closed" });

    await api.openPullRequest(PULL, signal);
    const { commit } = forge.pushTo(2, { "libc++/recipe.spec": "version: 3\n" });
    expect(recipes.git("rev-parse", PULL.head)).toBe(commit);
    forge.merge(2);
    expect(recipes.git("show", "main:libc++/recipe.spec")).toBe("version: 3");
    recipes.git("branch", "--delete", PULL.head);
    expect(await api.pullRequestsFrom(PULL.head, signal)).toMatchObject([
      { number: 2, state: "merged" },
      closed,
    ]);
  });

  test("finds and reuses the pull request that is open already on page two, and never a fork's", async () => {
    const elsewhere = await fakeForge("gitea");
    onTestFinished(() => elsewhere.stop());
    const { forge, api } = await connect(name, { largestPage: 2, publicOrigin: elsewhere.publicOrigin });
    forge.open(PULL);
    for (const base of ["a", "b"]) forge.close(forge.open({ ...PULL, base }).number);
    forge.open({ head: `${PULL.head}-dev` });
    for (const from of ["fork", "deleted-fork", /gitea|forgejo/.test(name) ? "agit" : "fork"])
      forge.open({ ...PULL, from });
    expect((await api.pullRequestsFrom(PULL.head, signal)).map(({ number }) => number)).toEqual([3, 2, 1]);
    expect((await api.openPullRequest(PULL, signal)).number).toBe(1);
    expect(await api.pullRequestsFrom("other", signal)).toEqual([]);
    expect(forge.pulls).toHaveLength(7);
    expect(elsewhere.requests).toEqual([]);
  });

  test("says whether an unknown commit or branch is worth another try", async () => {
    const { first, api } = await withGit();
    await api.setStatus({ ...STATUS, commit: first }, signal);
    expect((await failureOf(api.setStatus(STATUS, signal))).kind).toBe(
      name === "github" ? "refused" : "not-yet",
    );
    expect((await failureOf(api.openPullRequest(PULL, signal))).kind).toBe(
      /gitea|forgejo/.test(name) ? "not-yet" : "refused",
    );
  });

  test("has no pull requests in a repository without commits, but fails for one that does not exist", async () => {
    const { forge, api } = await connect(name, { gitFolder: recipeRepository(scratch()).folder });
    expect(await api.pullRequestsFrom("main", signal)).toEqual([]);
    expect(await api.openPullRequests("main", signal)).toEqual([]);
    forge.settings.project = "distro/renamed";
    expect((await failureOf(api.pullRequestsFrom("main", signal))).message).toMatch(
      /404.*check api-url and project/,
    );
  });

  test("is unavailable while it is down, hangs, limits the rate or does not know the token", async () => {
    const { forge, config, api } = await connect(name);
    const unavailable = { kind: "unavailable", retryAfterMs: undefined };
    forge.down();
    expect(await failureOf(api.setStatus(STATUS, signal))).toMatchObject(unavailable);

    forge.hang();
    const stopping = new AbortController();
    const hanging = failureOf(api.setStatus(STATUS, stopping.signal));
    await until("the request", () => forge.requests.length === 2);
    stopping.abort();
    expect(await hanging).toMatchObject(unavailable);

    forge.up();
    forge.rateLimit(3000);
    const limited = await failureOf(api.setStatus(STATUS, signal));
    expect(limited.kind).toBe("unavailable");
    expect(limited.retryAfterMs).toBeGreaterThan(2_700_000);
    expect(limited.retryAfterMs).toBeLessThanOrEqual(3_000_000);

    forge.up();
    const stale = openForgeApi({ ...config, token: new Secret("stale") });
    expect(await failureOf(stale.setStatus(STATUS, signal))).toMatchObject(unavailable);
    await api.setStatus(STATUS, signal);
    expect(forge.requests).toHaveLength(5);
    expect(forge.statuses).toHaveLength(1);
  });
});
