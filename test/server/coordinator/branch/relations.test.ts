import { expect, test } from "vitest";
import { model, simulate } from "../simulation.ts";

test.for(["soname", "never"])("a library waits for the dependent that rules it out (%s)", async (policy) => {
  const simulation = await simulate({ policy });
  const app = model(1, { uses: ["lib"], limit: ["<", 2] });
  await simulation.pushAndFinish({ lib: model(1), app });
  const { state, reason } = await simulation.pushAndFinish({ lib: model(2), app, other: model(1) });
  expect([state, reason]).toEqual(["failed", expect.stringContaining("lib does not meet lib < 2")]);
  expect(simulation.versions()).toEqual(["app1", "lib1", "other1"]);
  await simulation.pushAndFinish({ lib: model(2), app: { ...app, limit: [">=", 2] } });
  expect(simulation.versions()).toEqual(["app1", "lib2"]);
});

test("a renamed recipe stays until its successor has passed, and its dependents need no change", async () => {
  const simulation = await simulate();
  const app = model(1, { uses: ["old"], limit: [">=", 1] });
  const renamed = model(2, { replaces: ["old"], shares: true });
  await simulation.pushAndFinish({ old: model(1, { shares: true }), app });
  await simulation.pushAndFinish({ new: { ...renamed, fails: true }, app });
  expect(simulation.versions()).toEqual(["app1", "old1"]);
  expect(await simulation.pushAndFinish({ new: renamed, app })).toMatchObject({ state: "passed" });
  expect(simulation.index().packages).toMatchObject([
    { name: "app", constraints: ["new >= 1"] },
    { name: "new" },
  ]);
});

test("a renamed recipe that nothing needs stays too while its successor fails", async () => {
  const simulation = await simulate();
  await simulation.pushAndFinish({ old: model(1) });
  const { reason } = await simulation.pushAndFinish({ new: model(2, { replaces: ["old"], fails: true }) });
  expect(reason).toContain(
    "old has no recipe any more, but stays in the index: new, which replaces it, is not published.",
  );
  await simulation.pushAndFinish({ new: model(2, { replaces: ["old"] }) });
  expect(simulation.versions()).toEqual(["new2"]);
});
