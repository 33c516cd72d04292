import { expect, test } from "vitest";
import { storeForTest, testsOf, World } from "./world.ts";

/** Builds once for each `{name: status}`, and returns the tests of each build. */
async function history(...runs) {
  const world = new World(storeForTest());
  const reports = [];
  for (const statuses of runs) {
    const report = await world.end(world.start(world.run()), statuses, "failed", {}, "meson test");
    reports.push(await testsOf(world.store, report));
  }
  return reports;
}

test.each([
  ["demo:unit+io / reads", "unit+io - demo:reads"],
  ["demo / reads", "demo:reads"],
  ["reads", "demo:reads"],
  ["reads > a file", "unit - demo:reads > a file"],
])("%s and %s have one history, whichever Meson comes first", async (old, current) => {
  for (const names of [
    [old, current, current, old],
    [current, old, current],
  ]) {
    const [[first], ...later] = await history(...names.map((name) => ({ [name]: "fail" })));
    const same = { identity: first.identity, since: first.since, change: "still-failing" };
    expect(later).toMatchObject(names.slice(1).map((name) => [{ name, ...same }]));
  }
});

test("tests of one name in two suites stay apart", async () => {
  const [, now] = await history(
    { "demo:a / t": "fail", "demo:b / t": "pass" },
    { "b - demo:t": "pass", "c - demo:t": "pass", "a - demo:t": "fail" },
  );
  expect(now.map(({ change }) => change)).toEqual(["none", "added", "still-failing"]);
});

test("subtests continue the history of a program that was counted as one test", async () => {
  const [[program], now] = await history(
    { sums: "fail" },
    { "demo:sums > a": "pass", "demo:sums > b": "fail" },
  );
  expect(now).toMatchObject([{ change: "added" }, { change: "still-failing", since: program.since }]);
});
