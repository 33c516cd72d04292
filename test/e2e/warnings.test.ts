import { expect, test } from "vitest";
import { recipe } from "../support/recipes.ts";
import { serverForTest } from "../support/server.ts";
import { upstream } from "../support/upstream.ts";

const doubtful = (name, keys) => recipe(name, { keys, blocks: { check: "echo 'FAILED: 3 of 9'" } });
const WARNING = { check: "printed-failure", message: expect.stringContaining("3 of 9") };

test("a warning shows wherever a build does, can be waived, and fails under strict without unpublishing", async () => {
  const server = await serverForTest();
  const untested = recipe("untested", { keys: { check: false } });
  const run = await server.pushAndWait({
    ...doubtful("loud"),
    ...doubtful("quiet", { waive: "printed-failure" }),
    ...untested,
  });
  const builds = Object.fromEntries(run.builds.map((each) => [each.recipe, each]));
  expect(run).toMatchObject({
    state: "passed",
    reason: "3 builds passed, with 1 warning (loud: printed-failure).",
  });
  expect(builds).toMatchObject({
    loud: {
      warnings: [WARNING],
      reason: expect.stringMatching(/Warning \(printed-failure\): .*3 of 9/),
      testing: "exit-status",
    },
    quiet: { warnings: [], reason: expect.stringContaining("waived: printed-failure") },
    untested: { warnings: [], testing: "off" },
  });
  expect(await server.text(`/api/v1/builds/${builds.loud.id}/tap`)).toMatch(
    /not ok 1 - printed-failure # TODO .*3 of 9/,
  );
  const listed = async (query) => (await server.items(`/overview?${query}`)).map((each) => each.recipe);
  expect([
    await listed("only=warnings"),
    await listed("testing=off"),
    await listed("testing=counted"),
  ]).toEqual([["loud"], ["untested"], []]);

  await server.stop();
  server.settings.strict = true;
  await server.start();
  const strict = await server.ended(
    await server.until("a new run", async () => (await server.items("/runs")).find(({ id }) => id > run.id)),
  );
  expect(strict.outcomes).toEqual({ loud: "failed", quiet: "passed", untested: "passed" });
  expect(strict.builds.find((each) => each.recipe === "loud")).toMatchObject({
    warnings: [WARNING],
    reason: expect.stringContaining('"waive: printed-failure"'),
  });
  expect(await server.files()).toContain("loud-1.0-r0.pkg");
});

test("a raised version that is built from the bytes of the one before has a warning", async () => {
  const [server, site] = [await serverForTest(), await upstream({ latest: "first" })];
  const warningsOf = async (keys) => {
    const run = await server.pushAndWait(recipe("one", { keys: { sources: site.url("latest"), ...keys } }));
    return run.builds[0].warnings.map(({ check }) => check);
  };
  expect(await warningsOf({ version: "1.0" })).toEqual([]);
  expect(await warningsOf({ version: "1.1" })).toEqual(["unchanged-source"]);
  expect(await warningsOf({ version: "1.1", release: 1 })).toEqual(["unchanged-source"]);
});
