import { expect, test } from "vitest";
import { HOST_ARCHITECTURE } from "../../../src/sandbox/architectures.ts";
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

test("a recipe is read with each %architecture section, also one that is not configured", async () => {
  const cwd = scratch({
    "a/recipe.spec": "name: a\nversion: 1\ndependencies: b\n%architecture riscv64\n\ttimeout: soon\n",
  });
  expect((await webhooksd(["lint", "a"], { cwd })).stdout).toMatch(/:5:11: error: timeout must be/);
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

test("a spec file that is no recipe is named by lint and build, and so is an architecture that does not exist", async () => {
  const cwd = scratch({
    ...recipe("lost", { keys: { architectures: "amd64" } }),
    "tool/tool.spec": "name: tool\n",
  });
  const linted = await webhooksd(["lint", "."], { cwd });
  expect(linted.stdout).toMatch(/did you mean x86_64\?\n.*tool\/tool.spec:1:1: warning: .*named recipe.spec/);
  expect(linted.exitCode).toBe(0);
  expect((await webhooksd(["lint", "tool"], { cwd })).stderr).toContain('"tool/tool.spec" is not read');
  const { stdout, stderr } = await webhooksd(["build", ".", "--out", "out"], { cwd });
  expect(stderr).toContain('"tool/tool.spec" is not read');
  expect(stdout).toContain("There is no architecture amd64: did you mean x86_64?");
});

test("show prints every key, and no credential", async () => {
  const spec = `name: a\nversion: 1\nlogin: me:s3cretword\nsources: https://%{login}@example.org/a.tgz\nstrip: false
homepage: x\nwatch-ignore:\n\t- 2\n\t- 3\n%split a-extra\n\tfiles: %{prefix}/x\n
@watch\n\techo %{login} %{version}\n%architecture ${HOST_ARCHITECTURE}\n\toptions: make: LOGIN=%{login}\n`;
  const cwd = scratch({ "a/recipe.spec": spec });
  const { stdout } = await webhooksd(["show", "a"], { cwd });
  expect(stdout.split("\n").slice(2)).toEqual([
    "option make: LOGIN=...",
    "variable login: ...",
    "strip: false",
    "unused homepage: x",
    "watch-ignore: 2, 3",
    "",
    "%split a-extra",
    "\tfiles: /usr/baguette/x",
    "",
    "@watch",
    "\techo ... 1",
  ]);
  const json = (await webhooksd(["show", "a", "--json"], { cwd })).stdout;
  expect(JSON.parse(json).keys).toContainEqual({ key: "homepage", value: "x", use: "none" });
  expect(json).not.toContain("s3cretword");
});
