import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { whyNoApi } from "../../src/config/forges.ts";
import { openForgeApi } from "../../src/forge/api.ts";
import { withoutQuickActions } from "../../src/forge/gitlab/quick-actions.ts";
import { FORK_ID, OWN_USER, PROJECT_ID, pullJson } from "../support/forges/shapes.ts";
import { delivery, FORGE_NAMES } from "../support/forges.ts";
import { recipeRepository } from "../support/git.ts";
import { scratch } from "../support/scratch.ts";
import { connect, failureOf, STATUS, signal } from "./connect.ts";
import { receive, SECRET } from "./receive.ts";

const MARK = "<!-- summary -->";
const say = (api, body, number = 1) => api.ensureComment(number, { mark: "summary", body }, signal);
const writesTo = (forge) =>
  forge.requests.splice(0).flatMap(({ method }) => (method === "GET" ? [] : method));

describe.each(FORGE_NAMES.filter((name) => !whyNoApi(name)))("on %s", (name) => {
  const origins = ["branch", "fork", "deleted-fork", ...(/gitea|forgejo/.test(name) ? ["agit"] : [])];

  test("the open pull requests into a branch are listed through all pages, as their webhooks describe them", async () => {
    const { forge, api } = await connect(name, { largestPage: 2 });
    const wanted = origins.map((from) => forge.open({ from })).toReversed();
    forge.close(forge.open().number);
    forge.merge(forge.open().number);
    for (const base of ["next", "main2", "Main"]) forge.open({ base });
    const listed = await api.openPullRequests("main", signal);
    expect(listed.map((pull) => ({ kind: "pull-request", action: "update", base: "main", ...pull }))).toEqual(
      wanted.map((pull) => receive(delivery(name, { kind: "pull-request", ...pull }, SECRET), SECRET).event),
    );
    expect(listed.filter(({ isTrusted }) => isTrusted)).toMatchObject([
      { number: 1, commit: forge.pull(1).commit },
    ]);
  });

  test("a listing whose second page fails is a failure", async () => {
    const { forge, api } = await connect(name);
    for (const status of [404, 500]) {
      forge.answerNext(200, [pullJson(name, forge.open())], { link: '<?page=2>; rel="next"' });
      forge.answerNext(status);
      expect((await failureOf(api.openPullRequests("main", signal))).message).toContain(`answered ${status}`);
    }
  });

  test("one pull request is open unless it is closed, merged, retargeted or deleted", async () => {
    const { forge, api } = await connect(name);
    forge.reopen(forge.close(forge.open().number).number);
    forge.close(forge.open().number);
    forge.merge(forge.open().number);
    forge.retarget(forge.open().number, "next");
    const answers = await Promise.all([1, 2, 3, 4, 5].map((number) => api.isOpen(number, "main", signal)));
    expect(answers).toEqual([true, false, false, false, false]);
    forge.settings.project = "distro/hidden";
    expect((await failureOf(api.isOpen(1, "main", signal))).message).toContain("404");
  });

  test("our comment is written once and edited in place, whoever quotes or forges its mark", async () => {
    const { forge, config, api } = await connect(name, { largestPage: 2 });
    forge.open();
    forge.open();
    const others = [
      forge.comment(1, `${MARK}\n\nForged.`),
      forge.comment(1, `> ${MARK}\n\nQuoted by the token's owner.`, OWN_USER),
      forge.comment(1, "<!-- other -->", OWN_USER),
    ].map((comment) => ({ ...comment }));
    await say(api, "First.\n");
    await say(api, "First.\n");
    expect(writesTo(forge)).toEqual(["POST"]);
    await say(api, "Elsewhere.", 2);
    await say(openForgeApi(config), "Second.");
    expect(forge.commentsOn(1)).toMatchObject([...others, { body: `${MARK}\n\nSecond.`, edits: 1 }]);
    expect(forge.commentsOn(2)).toMatchObject([{ body: `${MARK}\n\nElsewhere.`, edits: 0 }]);
  });

  test("a token that may not read its user still keeps one comment, also across a restart", async () => {
    const { forge, config, api } = await connect(name);
    forge.mayReadUser = false;
    const forged = { ...forge.comment(forge.open().number, MARK) };
    await say(api, "First.");
    const [, { id }] = forge.comments;
    const restarted = openForgeApi(config);
    await say(restarted, "Second.");
    writesTo(forge);
    await say(restarted, "Third.");
    expect(writesTo(forge)).toEqual([name === "gitlab" ? "PUT" : "PATCH"]);
    expect(forge.comments).toMatchObject([forged, { id, body: `${MARK}\n\nThird.` }]);
  });

  test("a comment that is too long is shortened, keeps its mark, and runs no quick action", async () => {
    const { forge, api } = await connect(name);
    forge.open();
    const body = `/clo\0se\n${"x".repeat(1_000_001)}`;
    await say(api, body);
    await say(api, body);
    expect(writesTo(forge)).toEqual(["POST"]);
    expect(forge.comments[0].body).toMatch(/^<!-- summary -->\n\n\\?\/close\nx{60000,}…$/);
    expect(forge.pull(1).state).toBe("open");
  });
});

test.each([
  ["/merge\n/usr/bin/true\n/label ~a", "\\/merge\n/usr/bin/true\n\\/label ~a"],
  ["```\n/merge\n```\n/merge", "```\n /merge\n```\n\\/merge"],
  ["````text\n```\n/merge\n~~~~\n/merge", "````text\n```\n /merge\n~~~~\n /merge"],
])("the quick actions in %j are disarmed", (text, expected) => {
  expect(withoutQuickActions(text)).toBe(expected);
});

test("GitLab gets a status under the source project and branch, or else apart from our own branches", async () => {
  const { forge, api } = await connect("gitlab");
  forge.open();
  forge.open({ from: "fork", head: "main" });
  const [fork, own] = await api.openPullRequests("main", signal);
  const post = ({ commit, sourceProject, sourceBranch: branch }) =>
    api.setStatus({ ...STATUS, commit, sourceProject, branch }, signal);
  const green = { [STATUS.context]: "success" };
  await post(own);
  await post(fork);
  expect([forge.statesOnPull(1), forge.statesOnPull(2)]).toEqual([green, {}]);
  expect(forge.statuses[1]).toMatchObject({ commit: fork.commit, ref: `forks/${FORK_ID}/main` });
  forge.mayWriteToFork = true;
  await post(fork);
  expect(forge.statesOnPull(2)).toEqual(green);

  forge.readOnlyPaths = new RegExp(`/${PROJECT_ID}/`);
  expect((await failureOf(post(own))).message).toContain("403");
  expect(forge.statuses).toHaveLength(3);
});

test("a Gitea project with pull requests turned off has none, and a page's count is believed over its links", async () => {
  const { forge, api } = await connect("gitea");
  forge.answerNext(404);
  forge.answerNext(200, { has_pull_requests: false });
  expect(await api.openPullRequests("main", signal)).toEqual([]);
  const headers = { link: '<?page=1>; rel="first"', "x-total-count": 2 };
  for (const _ of [1, 2]) forge.answerNext(200, [pullJson("gitea", forge.open())], headers);
  expect(await api.openPullRequests("main", signal)).toHaveLength(2);
});

test("a listing names the new head while the ref lags, after a force-push and after Update branch", async () => {
  const { folder, git, commit } = recipeRepository(join(scratch(), "recipes"));
  commit({ README: "" });
  const { forge, api } = await connect("gitea", { gitFolder: folder });
  const { commit: first } = forge.open({ files: { a: "1" } });
  const { commit: second } = forge.pushTo(1, { a: "2" });
  const heads = async () => {
    const [pull] = await api.openPullRequests("main", signal);
    return [pull.commit, git("rev-parse", pull.ref)];
  };
  forge.lag(1);
  forge.forcePush(1, first);
  expect(await heads()).toEqual([first, second]);
  forge.catchUp(1);
  const tip = commit({ b: "" });
  for (const rebase of [false, true]) {
    const { commit: head } = forge.updateBranch(1, { rebase });
    expect(await heads()).toEqual([head, head]);
    expect(git("log", "-1", "--format=%cn %P", head)).toBe(`Maintainer ${rebase ? "" : `${first} `}${tip}`);
    forge.forcePush(1, first);
  }
});
