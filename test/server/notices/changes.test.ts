import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadOrCreateKey } from "../../../src/repository/keys.ts";
import { takeBranchChanges } from "../../../src/server/notices/branch-changes.ts";
import { NOTICES } from "../../../src/server/store/migrations/7-notices.ts";
import { MIGRATIONS } from "../../../src/server/store/migrations/index.ts";
import { oldDatabase } from "../../support/old-database.ts";
import { scratch } from "../../support/scratch.ts";
import { Simulation } from "../coordinator/simulation.ts";

const GOOD = { version: 1, uses: [], soname: 1, symbols: ["a"] };
const BAD = { ...GOOD, fails: true };
const USER = { ...GOOD, uses: ["lib"], fails: "without a" };
const BREAKING = { ...GOOD, version: 2, soname: 2, symbols: ["b"] };

async function simulate() {
  const folder = scratch();
  const simulation = new Simulation(folder, await loadOrCreateKey(join(folder, "key")), "soname");
  /** A line for each notice that is due. */
  const look = () =>
    takeBranchChanges(simulation.store, { config: { name: "main" }, branch: simulation.status })
      .filter(({ changes }) => changes.length > 0)
      .map(
        ({ run, changes }) =>
          `${run.id}: ${changes.map(({ kind, recipe }) => `${recipe} ${kind}`).join(", ")}`,
      );
  const told = async (recipes) => {
    await simulation.pushAndFinish(recipes);
    return look();
  };
  return { simulation, store: simulation.store, look, told };
}

describe("the branch", () => {
  test("a failing recipe gets one notice, and another only if it breaks again after a fix", async () => {
    const { told, look } = await simulate();
    expect(await told({ a: GOOD, b: GOOD })).toEqual([]);
    expect(await told({ a: BAD, b: BAD })).toEqual(["2: a broke, b broke"]);
    expect(look()).toEqual([]);
    expect(await told({ a: { ...BAD, version: 2 }, b: GOOD })).toEqual(["3: b fixed"]);
    expect(await told({ a: { ...GOOD, version: 3 }, b: BAD })).toEqual(["4: a fixed, b broke"]);
  });

  test("a deleted recipe is not fixed, and a blocked one neither breaks nor is fixed", async () => {
    const { told } = await simulate();
    expect(await told({ a: BAD, lib: GOOD, user: { ...USER, fails: true } })).toEqual([
      "1: a broke, user broke",
    ]);
    expect(await told({ lib: BAD, user: USER, other: USER })).toEqual(["2: lib broke"]);
    expect(await told({ a: BAD, lib: GOOD, user: USER, other: USER })).toEqual([
      "3: a broke, lib fixed, user fixed",
    ]);
  });

  test("a hold gets one notice for each version, and another if it returns after being lifted", async () => {
    const { told } = await simulate();
    await told({ lib: GOOD, user: USER });
    expect(await told({ lib: BREAKING, user: USER })).toEqual(["2: user broke, lib held-back"]);
    expect(await told({ lib: BREAKING, user: USER, other: GOOD })).toEqual([]);
    expect(await told({ lib: { ...BREAKING, version: 3 }, user: USER })).toEqual(["4: lib held-back"]);
    expect(await told({ lib: GOOD, user: USER })).toEqual(["5: user fixed"]);
    expect(await told({ lib: { ...BREAKING, version: 3 }, user: USER })).toEqual([
      "6: user broke, lib held-back",
    ]);
  });

  test("no notice is sent before the run ends, and runs that end between two polls have a notice each", async () => {
    const { simulation, look, told } = await simulate();
    simulation.push({ a: BAD, b: BAD });
    simulation.finishOne();
    await simulation.branch.publish();
    expect(look()).toEqual([]);
    simulation.finishOne();
    await simulation.branch.publish();
    expect(await told({ a: GOOD, b: BAD })).toEqual(["1: a broke, b broke", "2: a fixed"]);
  });

  test("a crash just after a run's end loses no part of its notice, and a later one repeats none", async () => {
    const { simulation, look, told } = await simulate();
    await told({ lib: GOOD, user: USER });
    await simulation.pushAndFinish({ lib: BREAKING, user: USER });
    for (const expected of [["2: user broke, lib held-back"], []]) {
      simulation.restart();
      expect(look()).toEqual(expected);
      await simulation.branch.publish();
      expect(look()).toEqual([]);
    }
  });

  test("an error breaks a recipe, and a cancelled build says nothing", async () => {
    const { simulation, store, look, told } = await simulate();
    simulation.push({ a: GOOD });
    simulation.finishOne(0, true);
    await simulation.branch.publish();
    expect(look()).toEqual(["1: a broke"]);

    const run = simulation.push({ a: { ...GOOD, version: 2 }, b: GOOD });
    for (const { id } of store.builds.ofRun(run)) store.builds.update(id, { state: "cancelled" });
    store.runs.setState(run, "cancelled", "Cancelled.");
    expect(look()).toEqual([]);
    expect(await told({ a: GOOD })).toEqual(["3: a fixed"]);
  });

  test("a branch that is older than the record starts without a word", async () => {
    const { simulation, store, told, look } = await simulate();
    await simulation.pushAndFinish({ a: BAD });
    await simulation.pushAndFinish({ a: BAD, b: BAD });
    store.notices.setCheckpoint("main", { run: 2, finishedAt: null });
    expect(look()).toEqual([]);
    expect(await told({ a: BAD, b: GOOD })).toEqual(["3: b fixed"]);
  });
});

test("the migration takes an old server's runs and upstream versions as notified", () => {
  const { insert, migrate } = oldDatabase(MIGRATIONS.indexOf(NOTICES));
  insert("runs", { repository: "main", line: "branch", state: "failed" });
  insert("watches", {
    repository: "main",
    recipe: "zlib",
    upstream: "2",
    state: "outdated",
    reason: "",
  });
  const store = migrate();
  expect(store.notices.checkpoint("main")).toEqual({ run: 1, finishedAt: null });
  expect([store.notices.unannouncedVersions("main"), store.notices.pendingAnnouncements("main")]).toEqual([
    [],
    [],
  ]);
  expect(store.feed.announcements({})).toMatchObject([{ recipe: "zlib", version: "2" }]);
});
