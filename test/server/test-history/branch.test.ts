import fc from "fast-check";
import { expect, test } from "vitest";
import { gridRows } from "../../../src/server/test-history/grid.ts";
import { changeOf } from "../../../src/tap/compare.ts";
import { storeForTest, testsOf, World } from "./world.ts";

const NAMES = ["a", "b", "c"];
const statuses = fc.dictionary(fc.constantFrom(...NAMES), fc.constantFrom("pass", "fail", "fail", "skip"));
const step = fc.record({ kind: fc.constantFrom("push", "pull", "reuse"), statuses, pick: fc.nat() });

test("through pushes, pull requests, merges and reverts, changes and origins are the branch's", async () => {
  const store = storeForTest();
  let recipes = 0;
  const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 12 }), async (steps) => {
    const world = new World(store, `r${recipes++}`);
    const builds = [];
    const branch = [];
    for (const { kind, statuses, pick } of steps) {
      const run = world.run(kind === "pull" ? "pull/1" : "branch");
      if (kind === "reuse") {
        const old = builds[pick % builds.length];
        if (old) world.standOn(run, old.build);
        if (old && branch.at(-1)?.build !== old.build) branch.push({ ...old, commit: run.commit });
        continue;
      }
      const own = { build: world.start(run), statuses, commit: run.commit };
      const report = await world.end(own.build, statuses);
      const tested = branch.filter((entry) => Object.keys(entry.statuses).length > 0);
      const before = tested.at(-1)?.statuses ?? {};
      const expected = [...new Set([...Object.keys(statuses), ...Object.keys(before)])].map((name) => {
        const origin = [...tested, own][tested.findLastIndex((entry) => entry.statuses[name] !== "fail") + 1];
        const since = statuses[name] === "fail" ? { commit: origin.commit, build: origin.build } : null;
        return { name, change: changeOf(before[name], statuses[name]), since };
      });
      if (Object.keys(statuses).length > 0) expect(await testsOf(store, report)).toMatchObject(expected);
      builds.push(own);
      if (kind === "push") branch.push(own);
    }
    const series = store.testHistory.seriesOf({ repository: "main", name: world.recipe });
    expect(store.testHistory.withBuilds(series, { limit: 100 }).reverse()).toMatchObject(
      branch.map(({ build, commit }) => ({ build, commit })),
    );

    const columns = store.testHistory.tested(series[0] ?? 0, 50);
    const names = [];
    for (let cursor, more = true; more; ) {
      const [row, next] = await gridRows(store, columns, { limit: 1, cursor, onlyUnsteady: false });
      if (row) names.push(row.test.name);
      cursor = row && { pass: row.pass, position: row.test.position };
      more = next !== undefined;
    }
    expect(new Set(names).size).toBe(names.length);
    expect(names).toEqual(expect.arrayContaining(branch.flatMap((entry) => Object.keys(entry.statuses))));
  });
  await fc.assert(property, { numRuns: 200 });
});

test("a build is credited to the push that asked for it, not to those that came while it ran", async () => {
  const store = storeForTest();
  const world = new World(store);
  const build = world.start(world.run());
  store.runs.link(world.run().id, build);
  const [failure] = await testsOf(store, await world.end(build, { a: "fail" }));
  expect(failure.since).toEqual({ commit: "c1", build, upload: null });
});

test("both outcomes from the same inputs are flaky, unless one was the machine's fault", async () => {
  const store = storeForTest();
  const world = new World(store);
  const build = world.start(world.run());
  await world.end(build, { a: "fail", b: "fail", c: "fail" }, "error");
  await world.end(build, { a: "pass", b: "fail", c: "pass" });
  const report = await world.end(build, { a: "pass", b: "pass", c: "fail" });
  expect((await testsOf(store, report, { flaky: true })).map(({ name }) => name)).toEqual(["b", "c"]);
  expect(store.builds.get(build).flaky).toBe(2);

  const next = await world.end(world.start(world.run()), { a: "fail", b: "pass", c: "pass" });
  expect(next.tally).toMatchObject({ flaky: 0, changes: { "new-failure": 1, none: 1, fixed: 1 } });
});

test("a pass after the admin's retry says that it is flaky; a failure in a pull request from outside does not count", async () => {
  const store = storeForTest();
  const world = new World(store);
  const retried = world.start(world.run());
  await world.end(retried, { a: "fail" });
  await world.end(retried, { a: "pass" }, "passed");
  await world.end(world.start(world.run("pull/1"), { tree: "merged", untrusted: 1 }), { a: "fail" });
  const clean = world.start(world.run(), { tree: "merged" });
  await world.end(clean, { a: "pass" }, "passed");
  expect([retried, clean].map((id) => store.builds.get(id))).toMatchObject([
    {
      state: "passed",
      reason: "Ended. It is flaky (1 test): an earlier attempt with the same inputs failed.",
    },
    { state: "passed", reason: "Ended.", flaky: 0 },
  ]);
});

test("a failure is only here if the same recipe passes it wherever else it ran", async () => {
  const store = storeForTest();
  const world = new World(store);
  await world.end(world.start(world.run(), { arch: "riscv64" }), { a: "fail" });
  const run = world.run();
  const report = await world.end(world.start(run), { a: "fail", b: "fail", c: "fail" });
  const onlyHere = async () => (await testsOf(store, report)).map((item) => item.onlyHere);
  expect(await onlyHere()).toEqual([false, false, false]);
  await world.end(world.start(run, { arch: "armv7" }), { a: "pass", b: "pass", c: "skip" });
  await world.end(world.start(run, { arch: "aarch64" }), { a: "pass", b: "fail" });
  expect(await onlyHere()).toEqual([true, false, false]);
});
