import { expect, test } from "vitest";
import { Control } from "../../../../src/server/coordinator/control.ts";
import { model, simulate } from "../simulation.ts";

const user = (uses, more) => model(1, { uses, ...more });

test("a change is published only after all that run with it, directly or not, have been retested, and once", async () => {
  const simulation = await simulate();
  const users = { mid: user(["lib"]), top: user(["mid"]), other: model(1) };
  await simulation.pushAndFinish({ lib: model(1), ...users });

  simulation.push({ lib: model(2), ...users });
  for (const stillOld of [true, true, false]) {
    simulation.finishOne();
    await simulation.branch.publish();
    expect(simulation.versions().includes("lib1")).toBe(stillOld);
  }
  expect(simulation.status.headRun.reason).toBe("1 build and 2 retests passed.");

  const nothing = { state: "passed", built: [], retested: [] };
  expect(await simulation.pushAndFinish({ lib: model(1), ...users })).toMatchObject(nothing);
  simulation.restart();
  expect(await simulation.pushAndFinish({ lib: model(2), ...users })).toMatchObject(nothing);
});

test("a dependent that fails its retest is rebuilt, and goes out with the change", async () => {
  const simulation = await simulate();
  const app = user(["lib"], { dislikes: 2, mendable: true });
  await simulation.pushAndFinish({ lib: model(1), app });
  const run = await simulation.pushAndFinish({ lib: model(2), app });
  expect(run).toMatchObject({ state: "passed", built: ["lib", "app"] });
  expect(simulation.store.builds.ofRun(run.id).at(-1).cause).toBe(
    "Rebuilt because its install test fails with the new packages (works with lib).",
  );
  expect(simulation.index().packages.map(({ file }) => file)).toEqual(["app-1-r0.1.pkg", "lib-2-r0.pkg"]);
});

test.for([
  ["soname", ["lib", "other", "app"]],
  ["never", ["lib", "other"]],
])(
  "under %s, a change that a rebuild does not mend is held back, with the dependent and its test",
  async ([policy, built]) => {
    const simulation = await simulate({ policy });
    const app = user(["lib"], { dislikes: 2 });
    await simulation.pushAndFinish({ lib: model(1), app, other: model(1) });
    const run = await simulation.pushAndFinish({ lib: model(2), app, other: model(2) });
    expect(run).toMatchObject({
      state: "failed",
      built,
      reason: expect.stringMatching(/lib is held back: app.*works with lib/),
    });
    expect(simulation.versions()).toEqual(["app1", "lib1", "other2"]);
  },
);

test("a test that fails with the published packages too holds nothing back, but does not hide another", async () => {
  const simulation = await simulate();
  const app = user(["lib"], { dislikes: 3 });
  await simulation.pushAndFinish({ lib: model(1), app });
  simulation.rotten.app = ["the certificate is valid"];
  expect(await simulation.pushAndFinish({ lib: model(2), app })).toMatchObject({
    state: "passed",
    built: ["lib"],
    reason: "1 build passed. The install test of app fails, but no worse than with the published packages.",
  });
  await simulation.pushAndFinish({ lib: model(3), app });
  expect(simulation.versions()).toEqual(["app1", "lib2"]);
});

test.for([
  ["whose new version fails", { app: model(2, { uses: ["lib", "base"], fails: true }) }],
  ["that is blocked", { base: model(2, { fails: true }) }],
])("the published package of a recipe %s is retested all the same", async ([, trouble]) => {
  const simulation = await simulate();
  const recipes = { lib: model(1), base: model(1), app: user(["lib", "base"], { dislikes: 3 }) };
  await simulation.pushAndFinish(recipes);
  expect((await simulation.pushAndFinish({ ...recipes, ...trouble, lib: model(2) })).retested).toEqual([
    "app",
  ]);
  await simulation.pushAndFinish({ ...recipes, ...trouble, lib: model(3) });
  expect(simulation.versions()).toEqual(["app1", "base1", "lib2"]);
});

test("a retest that ends in an error holds the change back, until the next run", async () => {
  const simulation = await simulate();
  const app = user(["lib"]);
  await simulation.pushAndFinish({ lib: model(1), app });
  simulation.push({ lib: model(2), app });
  simulation.finishOne();
  simulation.finishOne(0, true);
  await simulation.finishAll();
  expect(simulation.status.headRun).toMatchObject({
    state: "failed",
    reason: expect.stringContaining("has no verdict"),
  });
  expect(simulation.versions()).toEqual(["app1", "lib1"]);
  await simulation.pushAndFinish({ lib: model(2), app });
  expect(simulation.versions()).toEqual(["app1", "lib2"]);
});

test("a pull request retests in the same way, and its merge repeats nothing", async () => {
  const simulation = await simulate();
  const app = user(["lib"], { dislikes: 3 });
  await simulation.pushAndFinish({ lib: model(1), app });
  const runs = [2, 3].map((version) => simulation.preview({ lib: model(version), app }));
  await simulation.finishAll();
  expect(runs.map((id) => simulation.store.runs.get(id).reason)).toEqual([
    "lib 2 builds on x86_64; 1 dependent still passes.",
    expect.stringContaining("lib 3 breaks the dependent app"),
  ]);
  expect(await simulation.pushAndFinish({ lib: model(2), app })).toMatchObject({ built: [], retested: [] });
  expect(simulation.versions()).toEqual(["app1", "lib2"]);
});

test.for([
  [2, "lib 2 builds on x86_64. Broken or blocked without this change too: app.", "lib2"],
  [3, "lib 3 breaks the dependent app", "lib1"],
  [4, "lib 4 breaks the dependent app", "lib1"],
])(
  "a test that has come to fail by itself does not decide the trial of lib %i or its merge",
  async ([version, reason, published]) => {
    const simulation = await simulate();
    const app = user(["lib"], { dislikes: 3, fails: 4 });
    await simulation.pushAndFinish({ lib: model(1), app });
    if (version < 4) simulation.rotten.app = ["the certificate is valid"];
    const trial = simulation.preview({ lib: model(version), app }, { isTrial: true });
    await simulation.finishAll();
    expect(simulation.store.runs.get(trial).reason).toContain(reason);
    for (const _ of ["merged", "restarted"]) {
      expect(await simulation.pushAndFinish({ lib: model(version), app })).toMatchObject({
        built: [],
        retested: [],
      });
      expect(simulation.versions()).toEqual(["app1", published]);
      simulation.restart();
    }
  },
);

test("a merge that comes before a trial has compared its failed rebuild waits for that", async () => {
  const simulation = await simulate();
  const app = user(["lib"]);
  await simulation.pushAndFinish({ lib: model(1), app });
  simulation.preview({ lib: model(2), app }, { isTrial: true });
  simulation.finishOne();
  simulation.rotten.app = ["only when rebuilt"];
  simulation.finishOne();
  simulation.rotten.app = [];
  simulation.push({ lib: model(2), app });
  // The branch's own retest goes first, and passes.
  simulation.finishOne();
  await simulation.branch.publish();
  expect(simulation.versions()).toEqual(["app1", "lib1"]);
  await simulation.finishAll();
  expect(simulation.status.headRun.reason).toMatch(/lib is held back: app failed with it.*only when rebuilt/);
});

test("a package is retested with the next provider of a name when the first is deleted", async () => {
  const simulation = await simulate({ policy: "never" });
  const awk = (version) => model(version, { isStatic: true, provides: ["awk"] });
  const others = { mawk: awk(7), app: user(["awk"], { dislikes: 7 }) };
  await simulation.pushAndFinish({ gawk: awk(1), ...others });
  expect((await simulation.pushAndFinish(others)).reason).toContain("works with mawk");
  expect(simulation.versions()).toEqual(["app1", "gawk1", "mawk7"]);
});

test("a retest that holds a change back is kept, and can be retried, after later pushes too", async () => {
  const simulation = await simulate({ policy: "never" });
  const { store, status, history, branch } = simulation;
  const app = user(["lib"]);
  await simulation.pushAndFinish({ lib: model(1), app });
  const run = simulation.push({ lib: model(2), app });
  simulation.finishOne();
  simulation.rotten.app = ["by chance"];
  simulation.finishOne();
  simulation.rotten.app = [];
  await simulation.finishAll();
  await simulation.pushAndFinish({ lib: model(2), app, other: model(1) });
  expect(simulation.versions()).toEqual(["app1", "lib1", "other1"]);

  const failed = store.builds.ofRun(run).find(({ state }) => state === "failed");
  expect(status.mayUse(failed)).toBe(true);
  const repository = {
    branch: status,
    buildChanged: ({ key }) => history.forget(key),
    runChanged: () => branch.invalidate(failed.arch, ["app"]),
  };
  new Control(store, new Map([["main", repository]])).retryBuild(failed);
  await simulation.finishAll();
  expect(simulation.versions()).toEqual(["app1", "lib2", "other1"]);
});
