import { expect, test } from "vitest";
import { findTests } from "../../../src/server/test-history/ranges.ts";
import { receiveTap } from "../../../src/server/test-history/tap-upload.ts";
import { storeForTest, testsOf } from "./world.ts";

async function upload(store, content, { commit = null, split = false } = {}) {
  const chunks = typeof content === "string" ? [Buffer.from(content)] : content;
  const received = await receiveTap(store, { suite: "board", arch: "armv7", commit, split, content: chunks });
  return { ...received, report: store.testReports.get(received.report) };
}

const changes = async (store, { report }) =>
  (await testsOf(store, report)).map(({ path, name, change }) => `${[...path, name].join(" > ")}: ${change}`);

test("identities survive renumbering, repeated names, unnamed points and addresses", async () => {
  const store = storeForTest();
  const first = await upload(
    store,
    "ok 1 - same\nnot ok 2 - same\nok 3\nok 4 - is HASH(0x1)\nok 5 - goes\n1..5\n",
  );
  const second = await upload(
    store,
    "ok 1 - new\nok 2 - is HASH(0x2)\nnot ok 3\nok 4 - same\nok 5 - same\n1..5\n",
  );
  expect(await changes(store, second)).toEqual([
    "new: added",
    "is HASH(0x2): none",
    "unnamed test 1: new-failure",
    "same: none",
    "same (2): fixed",
    "goes: disappeared",
  ]);
  const [before, now] = [await testsOf(store, first.report), await testsOf(store, second.report)];
  expect([3, 4, 2, 1, 5].map((at) => now[at].identity)).toEqual(before.map(({ identity }) => identity));
  expect(new Set(now.map(({ identity }) => identity)).size).toBe(6);
});

test("subtests are compared under their parents, and are not counted", async () => {
  const store = storeForTest();
  await upload(store, "    ok - x\n    ok - y\n    1..2\nok - a\n    ok - x\n    1..1\nok - b\n1..2\n");
  const second = await upload(store, "    not ok - x\n    1..1\nnot ok - a\n1..1\n");
  expect(await changes(store, second)).toEqual([
    "a: new-failure",
    "a > x: new-failure",
    "a > y: disappeared",
    "b: disappeared",
    "b > x: disappeared",
  ]);
  expect((await testsOf(store, second.report, { topLevel: true })).map(({ subtests }) => subtests)).toEqual([
    2, 1,
  ]);
  expect(second.report.tally).toMatchObject({ tests: { fail: 1 }, changes: { disappeared: 1 } });
});

test.each([
  ["", "failed", "holds no TAP"],
  ["<html>", "failed", "holds no TAP"],
  ["1..0\n", "failed", "gave no reason"],
  ["1..0 # SKIP no board\n", "skipped", "No tests ran: no board."],
])("%j is %s, and is not what the next is compared with", async (content, state, words) => {
  const store = storeForTest();
  await upload(store, "1..1\nnot ok - a\n", { commit: "one" });
  expect(await upload(store, content)).toMatchObject({ state, reason: expect.stringContaining(words) });
  const { report } = await upload(store, "1..1\nnot ok - a\n");
  expect(await testsOf(store, report)).toMatchObject([{ change: "still-failing", since: { commit: "one" } }]);
});

test("another outcome at the same commit is flaky, and not a fix", async () => {
  const store = storeForTest();
  await upload(store, "1..1\nok - a\n", { commit: "one" });
  await upload(store, "1..1\nnot ok - a\n", { commit: "two" });
  const again = await upload(store, "1..1\nok - a\n", { commit: "two" });
  expect(again.reason).toBe("Tests: 1 passed; 1 test is flaky.");
  expect(await testsOf(store, again.report)).toMatchObject([{ change: "none", flaky: true }]);
});

test("a console of several programs has a suite for each, failing ones first", async () => {
  const store = storeForTest();
  const { report } = await upload(store, "1..1\nok 1\n1..2\nok 1\nnot ok 2\n", { split: true });
  expect(store.testReports.suites(report.id)).toMatchObject([
    { name: "board (2)", pass: 1, fail: 1 },
    { name: "board", pass: 1, fail: 0 },
  ]);
});

test("an upload that breaks off leaves nothing", async () => {
  const store = storeForTest();
  async function* broken() {
    yield Buffer.from("not ok\n".repeat(5000));
    throw new Error("cut");
  }
  await expect(upload(store, broken())).rejects.toThrow("cut");
  expect(store.tests.firstFailure(1)).toBeUndefined();
  expect(store.tapUploads.list({ limit: 1 })).toEqual([]);
});

test("a long upload lets others run, and its one failure is found by every filter", async () => {
  const store = storeForTest();
  const lines = Array.from({ length: 26_000 }, (_, at) => `ok - test ${at}\n`).join("");
  let turns = 0;
  let turn = setImmediate(function again() {
    turns++;
    turn = setImmediate(again);
  });
  const { report } = await upload(store, `${lines}not ok - 100% Last\n1..26001\n`);
  clearImmediate(turn);
  expect(turns).toBeGreaterThan(10);
  for (const filter of [{ statuses: ["fail"] }, { changes: ["new-failure"] }, { text: "% last" }]) {
    const found = await findTests(store.tests, report, filter, { after: 0, limit: 5 });
    expect(found.map(({ name }) => name)).toEqual(["100% Last"]);
  }
});
