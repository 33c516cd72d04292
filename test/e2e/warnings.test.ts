import { expect, test } from "vitest";
import { recipe } from "../support/recipes.ts";
import { serverForTest } from "../support/server.ts";

const STRAY = { files: { NOTE: "", "stray.txt": "" } };
/** No block names stray.txt, which is the warning unused-source. */
const doubtful = (name, keys) => recipe(name, { ...STRAY, keys, blocks: { build: "cat NOTE" } });
const WARNING = { check: "unused-source", message: expect.stringContaining("stray.txt") };

test("a warning shows wherever a build does, can be waived, and fails under strict without unpublishing", async () => {
  const server = await serverForTest();
  const checked = recipe("checked", { blocks: { build: "cat NOTE", check: "true" } });
  const run = await server.pushAndWait({
    ...doubtful("loud"),
    ...doubtful("quiet", { waive: "unused-source" }),
    ...checked,
  });
  const builds = Object.fromEntries(run.builds.map((each) => [each.recipe, each]));
  expect(run).toMatchObject({
    state: "passed",
    reason: "3 builds passed, with 1 warning (loud: unused-source).",
  });
  expect(builds).toMatchObject({
    loud: {
      warnings: [WARNING],
      reason: expect.stringMatching(/Warning \(unused-source\): .*stray\.txt/),
      testing: "none-found",
    },
    quiet: { warnings: [], reason: expect.stringContaining("waived: unused-source") },
    checked: { warnings: [], testing: "exit-status" },
  });
  expect(await server.text(`/api/v1/builds/${builds.loud.id}/tap`)).toMatch(
    /not ok 1 - unused-source # TODO .*stray\.txt/,
  );
  const listed = async (query) => (await server.items(`/overview?${query}`)).map((each) => each.recipe);
  expect([
    await listed("only=warnings"),
    await listed("testing=exit-status"),
    await listed("testing=counted"),
  ]).toEqual([["loud"], ["checked"], []]);

  await server.stop();
  server.settings.strict = true;
  await server.start();
  const strict = await server.ended(
    await server.until("a new run", async () => (await server.items("/runs")).find(({ id }) => id > run.id)),
  );
  expect(strict.outcomes).toEqual({ loud: "failed", quiet: "passed", checked: "passed" });
  expect(strict.builds.find((each) => each.recipe === "loud")).toMatchObject({
    warnings: [WARNING],
    reason: expect.stringContaining('"waive: unused-source"'),
  });
  expect(await server.files()).toContain("loud-1.0-r0.pkg");
});
