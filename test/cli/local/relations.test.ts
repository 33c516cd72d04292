import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { webhooksd } from "../../support/commands.ts";
import { library, program, recipe } from "../../support/recipes.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";

/** Gives a function that builds recipes into one output folder, and returns their results and the index by name. */
function outputFolder() {
  const folder = scratch();
  return async (...recipes) => {
    const args = ["build", writeFiles(scratch(), Object.assign({}, ...recipes)), "--out", "out", "--json"];
    const { stdout, stderr } = await webhooksd(args, {
      cwd: folder,
      env: { XDG_DATA_HOME: join(folder, "data") },
    });
    const { packages } = JSON.parse(readFileSync(join(folder, "out/x86_64/index.json"), "utf8"));
    const by = (key, list) => Object.fromEntries(list.map((each) => [each[key], each]));
    return { results: by("recipe", JSON.parse(stdout)), index: by("name", packages), stderr };
  };
}

test("constraints and versions are checked at build, and by the index", async () => {
  const build = outputFolder();
  const first = await build(
    recipe("lib", { keys: { version: "5" } }),
    recipe("app", { keys: { dependencies: "lib >= 2, lib < 6, perl > 5" } }),
    recipe("early", { keys: { "build-dependencies": "lib > 5" } }),
  );
  expect(first.index.app.constraints).toEqual(["lib < 6", "lib >= 2"]);
  expect(first.results.app.warnings.map(({ check }) => check)).toContain("unchecked-constraint");
  expect(first.results.early.reason).toContain("early needs lib > 5, but the repository has lib 5");

  const lower = await build(recipe("lib", { keys: { version: "3" } }));
  expect(lower.results.lib.warnings).toEqual([
    {
      check: "lower-version",
      message: expect.stringMatching(/3-r0 .* 5-r0, so apt and apk users .*"epoch: 1"/),
    },
  ]);
  const { results, index } = await build(recipe("lib", { keys: { version: "2", epoch: "1" } }));
  expect(results.lib).toMatchObject({
    warnings: [],
    reason: expect.stringContaining("does not meet lib < 6"),
  });
  expect(index.lib.version).toBe("3");
});

test("a renamed library takes the place of the old one, once its dependents can do without that", async () => {
  const build = outputFolder();
  const app = program("app", { uses: ["old"] });
  await build(library("old"), app);
  const renamed = Object.fromEntries(
    Object.entries(library("old", { name: "new", replaces: "old" })).map(([path, text]) => [
      path.replace("old/", "new/"),
      text,
    ]),
  );
  const { index } = await build(renamed);
  expect(Object.keys(index)).toEqual(["app", "new", "new-dev", "new-lib"]);
  expect(index["new-lib"]).toMatchObject({ replaces: ["old-lib"], provides: ["old-lib", "so:libold.so.1"] });
  expect((await build(app)).results.app).toMatchObject({ state: "passed", warnings: [] });
});
