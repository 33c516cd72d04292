import { describe, expect, test } from "vitest";
import { baseIdOf } from "../../../../src/plan/base/members.ts";
import { Control } from "../../../../src/server/coordinator/control.ts";
import { model, simulate } from "../simulation.ts";

const libc = (version, more) => model(version, { isLibc: true, ...more });
const START = { libc: libc(1), cc: model(1), app: model(1) };

/** A simulation with the base `libc, cc`, to which `recipes` were pushed. */
async function started(recipes = START, options = {}) {
  const simulation = await simulate({ base: ["libc", "cc"], ...options });
  const push = async (changes) => {
    const entries = Object.entries({ ...simulation.recipes, ...changes }).filter(([, each]) => each);
    const run = await simulation.pushAndFinish(Object.fromEntries(entries));
    const builds = simulation.store.builds.ofRun(run.id).filter(({ kind }) => kind === "build");
    const ended = builds.filter(({ state }) => state === "passed" || state === "failed");
    return { ...run, builds, built: ended.map(({ recipe, stage }) => `${recipe}@${stage}`).sort() };
  };
  return { simulation, push, first: await push(recipes), base: () => simulation.status.base("x86_64") };
}

const publishedStages = (simulation) =>
  Object.fromEntries([...simulation.status.published("x86_64")].map(([name, { stage }]) => [name, stage]));

function retry({ store, status, history, branch }, build) {
  const repository = {
    branch: status,
    buildChanged: ({ key }) => history.forget(key),
    runChanged: () => branch.invalidate(),
  };
  new Control(store, new Map([["main", repository]])).retryBuild(build);
  branch.reconcile();
}

describe("bootstrapping", () => {
  test("goes on when a build that ended in an error on the bootstrap system is retried", async () => {
    const simulation = await simulate({ base: ["libc", "cc"] });
    const { store } = simulation;
    const run = simulation.push(START);
    simulation.finishOne(0, true);
    await simulation.finishAll();
    expect(store.runs.get(run).state).toBe("failed");
    retry(
      simulation,
      store.builds.ofRun(run).find(({ state }) => state === "error"),
    );
    await simulation.finishAll();
    expect([store.runs.get(run).state, ...simulation.versions()]).toEqual(["passed", "app1", "cc1", "libc1"]);
  });

  test("the base's recipes are built twice, and only the second builds are published", async () => {
    const { simulation, first, base } = await started();
    expect(first).toMatchObject({
      state: "passed",
      built: ["app@base", "cc@base", "cc@bootstrap", "libc@base", "libc@bootstrap"],
    });
    expect(first.retested.sort()).toEqual(["cc", "libc"]);
    expect(publishedStages(simulation)).toEqual({ app: "base", cc: "base", libc: "base" });
    expect(base().state).toBe("ready");
    expect(baseIdOf(first.builds.find(({ recipe }) => recipe === "app").inputs)).toBe(base().published.id);
  });

  test("a build says that it waits for the base, and each stage is shown", async () => {
    const simulation = await simulate({ base: ["libc", "cc"] });
    const run = simulation.push(START);
    expect(simulation.store.builds.ofRun(run).find(({ recipe }) => recipe === "app").reason).toBe(
      "Waits for the base.",
    );
    const states = new Set();
    do states.add(simulation.status.base("x86_64").state);
    while (simulation.finishOne());
    expect([...states]).toEqual(["bootstrapping", "building", "checking", "ready"]);
  });

  test("a build of the first stage is never said to be held back", async () => {
    const simulation = await simulate({ base: ["libc", "cc"] });
    const run = simulation.push(START);
    const held = new Set();
    while (simulation.finishOne())
      for (const build of simulation.store.builds.ofRun(run))
        if (simulation.status.holdOn(build)) held.add(build.stage);
    expect([...held]).toEqual(["base"]);
  });

  test("a restart after any build changes nothing", async () => {
    const simulation = await simulate({ base: ["libc", "cc"] });
    const run = simulation.push(START);
    while (simulation.finishOne()) {
      await simulation.branch.publish();
      simulation.restart();
    }
    expect(simulation.store.runs.get(run).state).toBe("passed");
    expect(simulation.store.builds.ofRun(run)).toHaveLength(7);
    expect(simulation.versions()).toEqual(["app1", "cc1", "libc1"]);
  });

  test("the base's recipes may depend on each other in a circle", async () => {
    const { first, simulation } = await started({
      ...START,
      libc: libc(1, { buildsWith: ["cc"] }),
      cc: model(1, { uses: ["libc"] }),
    });
    expect(first.state).toBe("passed");
    expect(simulation.versions()).toEqual(["app1", "cc1", "libc1"]);
  });

  test("a recipe with bootstrap: true is built once, and published as it is", async () => {
    const { first, simulation } = await started({ ...START, cc: model(1, { bootstrap: true }) });
    expect(first.built).toEqual(["app@base", "cc@bootstrap", "libc@base", "libc@bootstrap"]);
    expect(publishedStages(simulation)).toEqual({ app: "base", cc: "bootstrap", libc: "base" });
  });

  test.each([
    [
      "fails on the bootstrap system",
      model(1, { fails: "bootstrap" }),
      "cc did not pass on the bootstrap system",
    ],
    ["fails in the first base", model(1, { fails: "base" }), "cc of the base did not pass"],
    ["has no recipe", undefined, "no recipe provides cc"],
  ])("nothing is published if a member %s, and a push mends it", async (_, cc, reason) => {
    const { simulation, first, push, base } = await started({ ...START, cc });
    expect(first.state).toBe("failed");
    expect(first.builds.map((build) => build.reason).join()).toContain(reason);
    expect([base().state, simulation.status.published("x86_64").size]).toEqual(["missing", 0]);
    expect((await push({ cc: model(2) })).state).toBe("passed");
    expect(simulation.versions()).toEqual(["app1", "cc2", "libc1"]);
  });
});

describe("a published base", () => {
  test("is left alone by a push of another recipe", async () => {
    const { push } = await started();
    expect(await push({ app: model(2) })).toMatchObject({
      state: "passed",
      built: ["app@base"],
      retested: [],
    });
  });

  test.each(["soname", "always"])(
    "builds its own new compiler, which rebuilds nothing under the policy %s",
    async (policy) => {
      const { simulation, push, base } = await started(START, { policy });
      const before = base().published.id;
      const run = await push({ cc: model(2) });
      expect(run).toMatchObject({ state: "passed", built: ["cc@base"] });
      expect(baseIdOf(run.builds[0].inputs)).toBe(before);
      expect(base().published.id).not.toBe(before);
      expect(simulation.status.builtInOlderBase("x86_64")).toContain("app");
    },
  );

  test("a new C library retests what links with it, and a new soname rebuilds it", async () => {
    const { simulation, push } = await started();
    const compatible = await push({ libc: libc(2) });
    expect(compatible).toMatchObject({ state: "passed", built: ["libc@base"] });
    expect(compatible.retested).toContain("app");
    expect(await push({ libc: libc(3, { soname: 2 }) })).toMatchObject({
      state: "passed",
      built: ["app@base", "cc@base", "libc@base", "libc@bootstrap"],
    });
    expect(simulation.versions()).toEqual(["app1", "cc1", "libc3"]);
  });

  test("stays if the new one does not work, and other recipes go on in it", async () => {
    const { simulation, push, base } = await started();
    const run = await push({ cc: model(2, { breaks: "check" }), libc: libc(2), app: model(2) });
    expect(run).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("is held back: the new base does not work"),
    });
    expect(base().state).toBe("held-back");
    expect(simulation.versions()).toEqual(["app2", "cc1", "libc1"]);
    expect((await push({ cc: model(3) })).state).toBe("passed");
    expect(simulation.versions()).toEqual(["app2", "cc3", "libc2"]);
  });

  test("keeps its checks from retention, and a failed one can be retried after a later push", async () => {
    const { simulation, push, base } = await started();
    const { store, status } = simulation;
    await push({ cc: model(2, { breaks: "check" }) });
    await push({ app: model(2) });
    const checks = store.builds.list({ kind: "retest", limit: 100 });
    const [failed, ...passed] = checks.filter((check) => check.state !== "cancelled" && status.mayUse(check));
    expect([failed?.state, ...passed.map(({ state }) => state)]).toEqual(["failed", "passed", "passed"]);

    retry(simulation, failed);
    expect(base().state).toBe("checking");
  });

  test("keeps a member that a held-back base no longer has as it is", async () => {
    const { simulation, push } = await started({ ...START, cc: model(1, { uses: ["gmp"] }), gmp: model(1) });
    await push({ cc: model(2, { breaks: "check" }), gmp: model(2) });
    expect(simulation.versions()).toEqual(["app1", "cc1", "gmp1", "libc1"]);
  });

  test("that can build nothing is mended by a push, through a first base", async () => {
    const { simulation, push } = await started();
    expect((await push({ cc: model(2, { breaks: "builds" }) })).state).toBe("passed");
    expect((await push({ app: model(2) })).state).toBe("failed");
    expect((await push({ cc: model(3) })).state).toBe("passed");
    expect(simulation.versions()).toEqual(["app2", "cc3", "libc1"]);
  });

  test("keeps a member whose recipe is deleted", async () => {
    const { simulation, push } = await started();
    const run = await push({ cc: undefined, app: model(2) });
    expect(run.reason).toContain(
      "cc has no recipe any more, but stays in the index: it is a member of the base.",
    );
    expect(simulation.versions()).toEqual(["app2", "cc1", "libc1"]);
  });

  test("a pull request fails if its base would not work, and changes nothing", async () => {
    const { simulation } = await started();
    const [bad, good] = ["check", undefined].map((breaks) =>
      simulation.preview({ ...START, cc: model(2, { breaks }) }),
    );
    await simulation.finishAll();
    expect(simulation.store.runs.get(bad)).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("the new base does not work"),
    });
    expect(simulation.store.runs.get(good).state).toBe("passed");
    expect(simulation.versions()).toEqual(["app1", "cc1", "libc1"]);
  });
});

test("setting a base builds everything again in it, and the old packages stay until then", async () => {
  const { simulation } = await started(START, { base: [] });
  simulation.base = ["libc", "cc"];
  simulation.restart();
  const run = simulation.push(START);
  while (simulation.finishOne()) {
    await simulation.branch.publish();
    expect(simulation.versions()).toEqual(["app1", "cc1", "libc1"]);
  }
  expect(simulation.store.runs.get(run).state).toBe("passed");
  expect(publishedStages(simulation)).toEqual({ app: "base", cc: "base", libc: "base" });
});

test("a pull request builds the base that it needs if the branch does not", async () => {
  const simulation = await simulate({ base: ["libc", "cc"] });
  const { store } = simulation;
  const cancelled = simulation.push(START);
  store.runs.setState(cancelled, "cancelled", "");
  for (const { id } of store.builds.live()) store.builds.update(id, { state: "cancelled" });
  simulation.restart();
  const run = simulation.preview({ ...START, app: model(2) });
  await simulation.finishAll();
  expect(store.runs.get(run).state).toBe("passed");
});

describe("adding a published package to the configuration's base", () => {
  const widened = async (recipes, name) => {
    const all = await started({ ...START, ...recipes });
    all.simulation.base = ["libc", "cc", name];
    all.simulation.restart();
    return all;
  };

  test("checks the new base before anything is built in it", async () => {
    const { push, base } = await widened({ sh: model(1, { breaks: "check" }) }, "sh");
    expect(await push({ app: model(2) })).toMatchObject({ state: "failed", built: [] });
    expect(base().state).toBe("missing");
    expect((await push({ sh: model(2) })).state).toBe("passed");
  });

  test("tries a failed build again, even if the package is a split of a member", async () => {
    const recipes = { libc: libc(1, { hasExtra: true }), app: model(1, { fails: true }) };
    const { push } = await widened(recipes, "libc-extra");
    expect((await push({})).built).toEqual(["app@base"]);
  });
});

test("removing the base builds everything again on the host", async () => {
  const { simulation, push } = await started();
  simulation.base = [];
  simulation.restart();
  expect((await push({})).state).toBe("passed");
  expect(publishedStages(simulation)).toEqual({ app: "host", cc: "host", libc: "host" });
});
