import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { loadOrCreateKey } from "../../../../src/repository/keys.ts";
import { scratch } from "../../../support/scratch.ts";
import { edit, edited, modelFor, NAMES } from "../arbitraries.ts";
import { model, Simulation, simulate } from "../simulation.ts";

async function verdictOf(simulation, recipes, options) {
  const run = simulation.preview(recipes, options);
  await simulation.finishAll();
  return simulation.store.runs.get(run);
}

const lib = model(1);
const app = model(1, { uses: ["lib"] });
const wreck = model(1, { fails: true });
const six = Object.fromEntries(NAMES.map((name) => [name, model(1)]));

test.for([
  [
    "deletes what a package needs to run",
    { lib, app },
    { app },
    /^After the merge, lib would stay in the index on x86_64: app still needs lib\.$/,
  ],
  ["renames it", { lib, app }, { core: lib, app }, /lib would stay in the index on x86_64: app still needs/],
  [
    "deletes what a recipe needs to be built",
    { lib, app: model(1, { buildsWith: ["lib"] }) },
    { app: model(1, { buildsWith: ["lib"] }) },
    /^Removing lib breaks the dependent app\. .*needs lib, which this repository no longer has/,
  ],
  [
    "deletes what a recipe needs that is blocked anyway",
    { lib, wreck, app: model(1, { buildsWith: ["lib", "wreck"] }) },
    { wreck, app: model(1, { buildsWith: ["lib", "wreck"] }) },
    /^Removing lib breaks the dependent app\./,
  ],
  [
    "gives up a name that another uses",
    { core: model(1, { provides: ["lib"] }), app },
    { core: model(2), app },
    /^core 2 breaks the dependent app\./,
  ],
  [
    "takes a file of another package",
    { lib: model(1, { shares: true }) },
    { lib: model(1, { shares: true }), other: model(1, { shares: true }) },
    /^After the merge, other 1 would be held back on x86_64: .*usr\/share\/common/,
  ],
  [
    "removes most of the index",
    six,
    { a: model(1) },
    /removing most of the index \(b, c, d and 2 more\) needs the admin's approval/,
  ],
])("a pull request fails if it %s", async ([, before, after, reason]) => {
  const simulation = await simulate();
  await simulation.pushAndFinish(before);
  expect(await verdictOf(simulation, after)).toMatchObject({
    state: "failed",
    reason: expect.stringMatching(reason),
  });
});

test("a new soname is red while a dependent that fails anyway keeps the old one, and deleting both is green", async () => {
  const simulation = await simulate();
  const broken = model(2, { uses: ["lib"], fails: true });
  await simulation.pushAndFinish({ lib, app });
  await simulation.pushAndFinish({ lib, app: broken });
  expect((await verdictOf(simulation, { lib: model(2, { soname: 2 }), app: broken })).reason).toMatch(
    /^After the merge, lib 2 would be held back on x86_64: .*app did not pass in build/,
  );
  expect((await verdictOf(simulation, { lib: model(2), app: broken })).state).toBe("passed");
  expect((await verdictOf(simulation, {})).state).toBe("passed");
});

test("a pull request that ends a hold is green, though the others that were held with it are not its business", async () => {
  const simulation = await simulate();
  const picky = model(1, { uses: ["lib"], fails: 2 });
  await simulation.pushAndFinish({ lib, app, picky });
  const held = { lib: model(2, { soname: 2 }), app, picky };
  expect((await simulation.pushAndFinish(held)).state).toBe("failed");
  expect((await verdictOf(simulation, { ...held, picky: model(2, { uses: ["lib"] }) })).state).toBe("passed");
});

test.for(["soname", "never"])(
  "what broke a dependent in a trial stays out after the branch has moved (%s)",
  async (policy) => {
    const simulation = await simulate({ policy });
    const picky = model(1, { uses: ["lib", "other"], fails: 2 });
    await simulation.pushAndFinish({ lib, other: model(1), picky });
    expect(
      (await verdictOf(simulation, { lib: model(2), other: model(1), picky }, { isTrial: true })).state,
    ).toBe("failed");
    await simulation.pushAndFinish({ lib, other: model(3), picky });

    // The merge differs from the trial in the other dependency, and in the library's own packages.
    const merged = simulation.push({ lib: model(2, { symbols: ["a", "b"] }), other: model(3), picky });
    do await simulation.branch.publish();
    while (simulation.finishOne());
    expect(simulation.store.runs.get(merged).state).toBe("failed");
    expect(simulation.versions()).toEqual(["lib1", "other3", "picky1"]);
  },
);

test("a trial's failure that the branch's own inputs do not repeat holds nothing back", async () => {
  const simulation = await simulate();
  const picky = model(1, { uses: ["lib", "other"], fails: 2 });
  await simulation.pushAndFinish({ lib, other: model(1), picky });
  await verdictOf(simulation, { lib: model(3), other: model(2), picky }, { isTrial: true });
  expect(await simulation.pushAndFinish({ lib: model(3), other: model(1), picky })).toMatchObject({
    state: "passed",
    built: ["picky"],
  });
  expect(simulation.versions()).toEqual(["lib3", "other1", "picky1"]);
});

test("the branch's run says which recipes still fail", async () => {
  const simulation = await simulate();
  expect((await simulation.pushAndFinish({ wreck })).reason).not.toContain("still");
  expect(await simulation.pushAndFinish({ wreck, lib })).toMatchObject({
    state: "passed",
    reason: "1 build passed. 1 recipe still fails: wreck.",
  });
  expect((await simulation.pushAndFinish({ lib })).reason).toBe("Nothing to build.");
});

test("all that a green pull request changes is published when it is merged", async () => {
  const folder = scratch();
  const key = await loadOrCreateKey(join(folder, "key.sec"));
  const start = fc.record(Object.fromEntries(NAMES.map((name) => [name, modelFor(name)])));
  const changes = fc.array(fc.array(edit, { minLength: 1, maxLength: 2 }), { minLength: 8, maxLength: 8 });
  const verdicts = { passed: 0, failed: 0 };
  const property = fc.asyncProperty(
    fc.constantFrom("soname", "soname", "always", "never"),
    start,
    changes,
    async (policy, first, changes) => {
      const simulation = new Simulation(mkdtempSync(join(folder, "case-")), key, policy);
      await simulation.pushAndFinish(first);
      for (const edits of changes) {
        const recipes = edited(simulation.recipes, edits);
        const keyOf = (name) => simulation.status.recipe(name)?.key;
        const before = NAMES.map(keyOf);
        const { state, reason } = await verdictOf(simulation, recipes);
        verdicts[state]++;
        const merged = await simulation.pushAndFinish(recipes);
        if (state !== "passed") continue;
        const published = simulation.status.published("x86_64");
        for (const name of NAMES.filter((each, at) => keyOf(each) !== before[at]))
          expect(published.get(name)?.key, `${name}, after "${reason}" and "${merged.reason}"`).toBe(
            keyOf(name),
          );
      }
    },
  );
  // Shrinking a failure takes minutes, so it is left to a run that asks for it with PLANNER_RUNS.
  const runs = process.env.PLANNER_RUNS;
  await fc.assert(property, { numRuns: Number(runs ?? 15), endOnFailure: runs === undefined });
  expect(Math.min(verdicts.passed, verdicts.failed)).toBeGreaterThan(10);
}, 3_600_000);
