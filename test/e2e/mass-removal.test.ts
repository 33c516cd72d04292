import { expect, test } from "vitest";
import { recipe } from "../support/recipes.ts";
import { serverForTest } from "../support/server.ts";

const NAMES = ["a", "b", "c", "d", "e", "f"];
const filesOf = (names) => Object.assign({}, ...names.map((name) => recipe(name)));
const without = (names) => Object.fromEntries(Object.keys(filesOf(names)).map((path) => [path, null]));

test("a push that would remove most of the index is held, also across a restart, until it is undone or approved", async () => {
  const server = await serverForTest();
  const published = async () => (await server.index()).packages.map(({ name }) => name);
  const stateOf = async ({ id }) => (await server.api(`/runs/${id}`)).state;
  const good = await server.pushAndWait(filesOf(NAMES));

  const undone = await server.push(without(NAMES.slice(1)));
  expect(undone).toMatchObject({
    state: "held",
    reason: expect.stringContaining("remove 5 of the 6 recipes"),
  });
  expect((await server.admin(`/runs/${undone.id}/retry`)).status).toBe(409);
  expect(await server.pushAndWait(filesOf(NAMES))).toMatchObject({ state: "passed", builds: [] });
  expect([await stateOf(undone), await published()]).toEqual(["cancelled", NAMES]);
  expect((await server.admin(`/runs/${undone.id}/approve`)).status).toBe(409);

  const meant = await server.push({ ...without(NAMES.slice(1)), ...recipe("new") });
  await server.stop();
  await server.start();
  expect([await stateOf(meant), await published()]).toEqual(["held", NAMES]);
  expect((await server.items("/recipes")).map((each) => each.recipe)).toEqual(NAMES);
  expect(await stateOf(good)).toBe("passed");

  expect((await server.admin(`/runs/${meant.id}/approve`)).status).toBe(200);
  expect(await server.ended(meant)).toMatchObject({ state: "passed", outcomes: { new: "passed" } });
  expect(await published()).toEqual(["a", "new"]);
  expect((await server.items("/runs"))[0].id).toBe(meant.id);
});
