import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { writeFeed } from "../../../src/server/notices/feed.ts";
import { Links } from "../../../src/server/notices/links.ts";
import { composeNotice } from "../../../src/server/notices/notice.ts";
import { noticeText } from "../../../src/server/notices/text.ts";
import { takeUpstreamChanges } from "../../../src/server/notices/upstream-changes.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { UNPROPOSED } from "../../../src/server/store/trials.ts";

const MINUTE = 60_000;
const BASE = "http://127.0.0.1";
const PULL_REQUEST = "http://127.0.0.1/pulls/3";
const VERDICT = "zlib 2 builds on armv7; 14 dependents still pass.";

let store;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"] });
  store = openStore(":memory:");
});
afterEach(() => {
  vi.useRealTimers();
  store.close();
});

const idOf = (recipe) => ({ repository: "main", recipe });
const take = (onNewVersion) =>
  takeUpstreamChanges(store, { config: { name: "main", onNewVersion }, branch: { recipe: () => undefined } });
const look = (mode) =>
  take(mode).map(({ changes }) => changes.map((each) => `${each.recipe} ${each.version}`));
const feed = (filter = {}) => JSON.parse(writeFeed(store, "json", filter, BASE)).items;

function branchHas(versions) {
  const recipes = Object.entries(versions).map(([name, version]) => ({
    ...{ name, version, file: name, tree: version },
    watch: { host: "" },
  }));
  store.watches.follow("main", recipes, new Set());
}

function answer(recipe, upstream, state = "outdated") {
  store.watches.request("main", recipe);
  store.watches.answer(store.watches.ifDue(idOf(recipe)), { state, upstream, reason: "Checked." });
}

function startRun(group, trigger) {
  const fields = { repository: "main", group, trigger, commit: "c", subject: "", settingsKey: "" };
  return store.runs.create({ ...fields, trust: "trusted", base: "b", ref: null }, []);
}

function startTrial(recipe, version) {
  const run = startRun(`trial/${recipe}`, "upstream");
  store.trials.save({
    ...idOf(recipe),
    ...UNPROPOSED,
    version,
    run,
    download: null,
    tree: "",
    scopeKey: "",
    triedAt: 0,
  });
  return run;
}

test("a round of watches makes one notice, and a version is reported once though upstream goes back and forth", () => {
  branchHas({ curl: "1", zlib: "1" });
  answer("zlib", "2");
  expect(look("report")).toEqual([]);
  answer("curl", "5");
  expect(look("report")).toEqual([["zlib 2", "curl 5"]]);
  for (const verdict of [[null, "error"], ["2"], ["1", "current"], ["2"]]) {
    answer("zlib", ...verdict);
    expect(look("report")).toEqual([]);
  }
  answer("zlib", "3");
  expect(look("report")).toEqual([["zlib 3"]]);
});

test("a watch that never answers delays the others by five minutes", () => {
  branchHas({ curl: "1", zlib: "1" });
  answer("zlib", "2");
  expect(look("report")).toEqual([]);
  vi.advanceTimersByTime(5 * MINUTE);
  expect(look("report")).toEqual([["zlib 2"]]);
});

test("the notice waits for the trial and its pull request; the feed has the version at once, under one id", () => {
  branchHas({ zlib: "1" });
  store.runs.setState(startTrial("zlib", "1.5"), "passed", "Of an older version.");
  answer("zlib", "2");
  expect(look("pull-request")).toEqual([]);
  const [{ id, title }] = feed();
  expect(title).toBe("zlib 2 is out");

  const run = startTrial("zlib", "2");
  expect(look("pull-request")).toEqual([]);
  store.runs.setState(run, "passed", VERDICT);
  expect(look("pull-request")).toEqual([]);
  const proposal = { proposedAt: Date.now(), proposal: "Proposed.", pullRequestUrl: PULL_REQUEST };
  store.trials.save({ ...store.trials.get(idOf("zlib")), ...proposal });

  const filter = { kinds: [], repositories: [], recipes: [], architectures: [], maintainers: [] };
  const notice = composeNotice(take("pull-request")[0], { id: "", filter, links: new Links(BASE) });
  expect(notice.run).toMatchObject({ id: run, reason: VERDICT });
  expect(noticeText(notice, { most: 1 })).toContain(
    `- zlib 2 is out. ${VERDICT} Proposed.\n  ${BASE}/#/recipes/main/zlib\n  Pull request: ${PULL_REQUEST}\n`,
  );
  expect(look("pull-request")).toEqual([]);
  expect(feed()).toMatchObject([
    { id, content_html: `<p>${VERDICT} Proposed.</p><p><a href="${PULL_REQUEST}">Pull request</a></p>` },
  ]);
});

test("neither a forge that is away nor a trial that never ends keeps a version back for good", () => {
  branchHas({ curl: "1", git: "1", zlib: "1" });
  for (const recipe of ["curl", "git", "zlib"]) answer(recipe, "2");
  store.runs.setState(startTrial("zlib", "2"), "passed", VERDICT);
  const reasons = () => take("pull-request").map(({ changes }) => changes.map(({ reason }) => reason));
  expect(reasons()).toEqual([]);
  vi.advanceTimersByTime(10 * MINUTE);
  expect(reasons()).toEqual([[`${VERDICT} The forge has not taken its pull request yet.`]]);
  expect(reasons()).toEqual([]);
  vi.advanceTimersByTime(350 * MINUTE);
  expect(reasons()).toEqual([Array(2).fill("Checked. Its trial has not ended.")]);
});

test("a version is dropped if its recipe catches up or goes meanwhile, but not if it moves only part of the way", () => {
  branchHas({ curl: "1", git: "1", zlib: "1" });
  for (const recipe of ["curl", "git", "zlib"]) answer(recipe, "2");
  expect(look("build")).toEqual([]);
  branchHas({ curl: "2", zlib: "1.5" });
  expect(look("build")).toEqual([]);
  answer("curl", "2", "current");
  answer("zlib", "2");
  for (const recipe of ["curl", "git", "zlib"]) store.runs.setState(startTrial(recipe, "2"), "passed", "");
  expect(look("build")).toEqual([["zlib 2"]]);
});

test("a pull request's build is named as such, and is no failure until the branch takes it over", () => {
  const run = startRun("pull-request/3", "pull-request");
  const build = store.builds.create({
    ...{
      ...idOf("zlib"),
      run,
      version: "2",
      release: "0",
      maintainer: "",
      arch: "armv7",
      file: "",
      tree: "",
    },
    ...{ key: "", sourceUrls: [], inputs: [], height: 0, cause: "", state: "failed", reason: "" },
  });
  store.runs.link(run, build);
  const [{ id, title, tags }] = feed();
  expect([title, tags]).toEqual(["Pull request: zlib 2 on armv7: failed", ["failed", "pull-request"]]);
  expect(feed({ only: "failures" })).toEqual([]);
  store.runs.link(startRun("branch", "push"), build);
  expect(feed({ only: "failures" })).toMatchObject([{ id, title: "zlib 2 on armv7: failed" }]);
});
