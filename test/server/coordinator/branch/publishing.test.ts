import { describe, expect, test } from "vitest";
import { model, simulate } from "../simulation.ts";

describe("only the branch's own inputs", () => {
  test.for([true, false])(
    "a pass beside the branch does not stand in for a failure on it (a trial: %s)",
    async (isTrial) => {
      const simulation = await simulate();
      const app = model(1, { uses: ["lib"], fails: 1 });
      await simulation.pushAndFinish({ lib: model(1), app });
      const preview = simulation.preview({ lib: model(2), app }, { isTrial });
      await simulation.finishAll();
      expect(simulation.store.runs.get(preview).state).toBe("passed");

      await simulation.pushAndFinish({ lib: model(1), app, other: model(1) });
      expect(simulation.versions()).toEqual(["lib1", "other1"]);
      expect(await simulation.pushAndFinish({ lib: model(2), app })).toMatchObject({
        state: "passed",
        built: [],
      });
      expect(simulation.versions()).toEqual(["app1", "lib2"]);
    },
  );

  test("a recipe that is merged without the rest of its pull request is built again", async () => {
    const simulation = await simulate();
    const app = model(1, { uses: ["lib"] });
    await simulation.pushAndFinish({ lib: model(1) });
    simulation.preview({ lib: model(2), app });
    await simulation.finishAll();
    expect((await simulation.pushAndFinish({ lib: model(1), app })).built).toEqual(["app"]);
  });

  test("a version whose trial broke a dependent is held back when it is merged, though its ABI is the same", async () => {
    const simulation = await simulate();
    const app = model(1, { uses: ["lib"], fails: 2 });
    await simulation.pushAndFinish({ lib: model(1), app });
    simulation.preview({ lib: model(2), app }, { isTrial: true });
    await simulation.finishAll();
    expect(await simulation.pushAndFinish({ lib: model(2), app })).toMatchObject({
      state: "failed",
      reason: expect.stringMatching(/lib is held back: app failed with it in build \d+/),
    });
    expect(simulation.versions()).toEqual(["app1", "lib1"]);

    // A new version of app that fails for itself leaves the old one, which the library would still break.
    await simulation.pushAndFinish({ lib: model(2), app: model(2, { uses: ["lib"], fails: true }) });
    expect(simulation.versions()).toEqual(["app1", "lib1"]);
    await simulation.pushAndFinish({ lib: model(2), app: model(3, { uses: ["lib"] }) });
    expect(simulation.versions()).toEqual(["app3", "lib2"]);
  });
});

describe("a name of the repository's own never falls to the base system", () => {
  const user = (version, name) => model(version, { uses: [name] });

  test("a deleted recipe stays for its published dependent, whose next version is blocked", async () => {
    const simulation = await simulate();
    await simulation.pushAndFinish({ lib: model(1), app: user(1, "lib") });
    expect((await simulation.pushAndFinish({ app: user(1, "lib") })).state).toBe("passed");
    simulation.restart();
    expect(await simulation.pushAndFinish({ app: user(2, "lib") })).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("It needs lib, which this repository no longer has."),
    });
    expect(simulation.versions()).toEqual(["app1", "lib1"]);
  });

  test("a recipe that drops a split which is in use is held back", async () => {
    const simulation = await simulate();
    const tool = user(1, "kit-extra");
    await simulation.pushAndFinish({ kit: model(1, { hasExtra: true }), tool });
    expect((await simulation.pushAndFinish({ kit: model(2), tool })).reason).toContain("kit is held back");
    expect(simulation.status.statusOf("tool", "x86_64").state).toBe("blocked");
    expect(simulation.versions()).toEqual(["kit1", "kit-extra1", "tool1"]);
  });

  test.for(["lib", "lib-dev"])(
    "%s, of a recipe for other architectures, blocks its dependents only here",
    async (name) => {
      const simulation = await simulate({ architectures: ["x86_64", "aarch64"] });
      await simulation.pushAndFinish({
        lib: model(1, { only: "x86_64" }),
        app: user(1, name),
        top: user(1, "app"),
      });
      expect([simulation.versions(), simulation.versions("aarch64")]).toEqual([["app1", "lib1", "top1"], []]);
      expect(simulation.status.statusOf("app", "aarch64")).toMatchObject({
        state: "blocked",
        reason: expect.stringContaining(`${name}, which this repository builds only for other architectures`),
      });
    },
  );

  test("unless base-system lists it: then the dependent is rebuilt, and the deleted recipe goes", async () => {
    const simulation = await simulate({ baseSystem: ["lib"] });
    await simulation.pushAndFinish({ lib: model(1), app: user(1, "lib") });
    expect(await simulation.pushAndFinish({ app: user(1, "lib") })).toMatchObject({
      state: "passed",
      built: ["app"],
    });
    expect(simulation.index().packages).toMatchObject([{ name: "app", baseDependencies: ["lib"] }]);
  });

  test("a name that only a pull request had is still the base system's", async () => {
    const simulation = await simulate();
    await simulation.pushAndFinish({});
    simulation.preview({ perl: model(1) });
    await simulation.finishAll();
    expect((await simulation.pushAndFinish({ app: user(1, "perl") })).state).toBe("passed");
  });
});

describe("two packages with one file", () => {
  const owner = (version) => model(version, { shares: true });

  test("the newcomer is held back, and goes out once the file has moved", async () => {
    const simulation = await simulate();
    await simulation.pushAndFinish({ a: model(1), b: owner(1), c: model(1) });
    expect(await simulation.pushAndFinish({ a: owner(2), b: owner(2), c: model(2) })).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("a is held back: a and b would both own /usr/share/common"),
    });
    expect(simulation.versions()).toEqual(["a1", "b2", "c2"]);
    await simulation.pushAndFinish({ a: owner(2), b: model(3), c: model(2) });
    expect(simulation.versions()).toEqual(["a2", "b3", "c2"]);
  });

  test("of two that arrive together, one goes out", async () => {
    const simulation = await simulate();
    await simulation.pushAndFinish({ a: owner(1), b: owner(1) });
    expect(simulation.versions()).toEqual(["a1"]);
  });
});
