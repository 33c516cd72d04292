import { expect, test } from "vitest";
import { webhooksd } from "../../support/commands.ts";
import { recipeRepository } from "../../support/git.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";

test("dependencies for tests are shown, and those of a @test that is absent are a warning", async () => {
  const keys = { "check-dependencies": "mock", "test-dependencies": "samples" };
  const cwd = scratch({
    ...recipe("tested", { keys, blocks: { test: "true" } }),
    ...recipe("plain", { keys }),
  });
  const linted = await webhooksd(["lint", "."], { cwd });
  expect(linted.stdout).toMatch(
    /^\S*plain\/recipe.spec:5:1: warning: test-dependencies has no effect[^\n]*$/,
  );
  const shown = await webhooksd(["show", "tested"], { cwd });
  expect(shown.stdout).toContain("check dependency: mock\ntest dependency: samples\n");
});

test("each slip is reported once, at its place", async () => {
  const cwd = scratch({
    "slips/recipe.spec":
      "name: slips\nversion: 1\nsources: https://example.org/a.tar.gz\ndependancies: x\nurls: used\n@biuld\n\techo %{urls} %{verison}\n@watch\necho 1\n",
    "broken/recipe.spec": "name: broken\nname: again\n",
    "twin/recipe.spec": "name: clean\nversion: 1\nsources: recipe.spec\n",
    "unsound/recipe.spec":
      "name: unsound\nversion: 1\nsources: %{arch}.patch, gone\narchitectures: armv7\nwaive: set-uid\n%OS one\n\ttimeout: soon\n%OS two\n\tsources: lost\n",
    "unsound/armv7.patch": "",
    ...recipe("clean"),
    ...recipe("hen", { keys: { dependencies: "egg" } }),
    ...recipe("egg", { keys: { dependencies: "hen" } }),
  });
  const { stdout, exitCode } = await webhooksd(["lint", "."], { cwd });
  expect(exitCode).toBe(1);
  expect(stdout.split("\n")).toEqual(
    [
      /broken\/recipe.spec:2:1: error/,
      /clean\/recipe.spec:1:1: error: .*twin\/recipe.spec/,
      /egg\/recipe.spec:1:1: error: .*egg -> hen -> egg/,
      /hen\/recipe.spec:1:1: error: .*hen -> egg -> hen/,
      /:3:1: warning: a.tar.gz has no checksum/,
      /:4:1: error: .*did you mean dependencies/,
      /:6:1: error: .*did you mean build/,
      /:7:15: warning: .*did you mean version/,
      /:8:1: warning: .*not indented/,
      /unsound\/recipe.spec:3:25: error: gone is not a regular file/,
      /:5:1: error: .*Did you mean setuid/,
      /:7:11: error: .*soon/,
      /:9:11: error: lost is not a regular file/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test("a change without a new version or release is a warning", async () => {
  const repository = recipeRepository(scratch());
  repository.commit({ ...recipe("quiet"), ...recipe("raised"), ...recipe("same") });
  writeFiles(repository.folder, { "quiet/NOTE": "other", ...recipe("raised", { keys: { release: "1" } }) });
  const { stdout, exitCode } = await webhooksd(["lint", ".", "--json"], { cwd: repository.folder });
  expect([exitCode, JSON.parse(stdout)]).toMatchObject([
    0,
    [{ file: expect.stringContaining("quiet/"), rule: "same-release" }],
  ]);
});
