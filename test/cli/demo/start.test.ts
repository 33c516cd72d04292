import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { commitExamples } from "../../../dist/src/cli/demo/examples.js";
import { projectRoot } from "../../support/commands.ts";
import { recipeRepository } from "../../support/git.ts";
import { leftBehind } from "../../support/processes.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { eventually } from "../../support/wait.ts";

async function start(folder, ...args) {
  const env = { WEBHOOKSD_LISTEN: "127.0.0.1:0", WEBHOOKSD_ARCHITECTURES: "x86_64" };
  const child = execa(
    process.execPath,
    [`${projectRoot}dist/src/cli/demo/start.js`, "--folder", folder, ...args],
    { env, reject: false },
  );
  const stop = async () => {
    child.kill();
    return await child;
  };
  onTestFinished(stop);
  const said = await Promise.race([
    new Promise((resolve) => child.stdout.once("data", resolve)),
    child.then(({ stderr }) => stderr),
  ]);
  expect(String(said)).toMatch(/^Dashboard: /);
  const items = async (path) =>
    (await (await fetch(`${String(said).match(/http\S+/)[0]}/api/v1${path}`)).json()).items;
  const states = async () =>
    Object.fromEntries(
      (await items("/recipes")).map((item) => [
        item.recipe,
        [item.architectures.x86_64.state, item.upstream?.state],
      ]),
    );
  return { states, stop };
}

test("the examples end in the states that they are there to show", async () => {
  const folder = scratch();
  const { states, stop } = await start(folder);
  await eventually(async () =>
    expect(await states()).toEqual({
      greet: ["passed", "current"],
      hello: ["passed", "unwatched"],
      tally: ["failed", "unwatched"],
      motd: ["passed", "outdated"],
    }),
  );
  const { exitCode, stdout, stderr } = await stop();
  expect([exitCode, stderr]).toEqual([0, ""]);
  expect(stdout.match(/^\w+/gm)).toEqual(["Dashboard", "Webhook", "Packages", "Secrets", "Recipes"]);
  expect(await leftBehind(folder)).toEqual([]);
});

test("given a repository, it builds that one's default branch", async () => {
  const repository = recipeRepository(scratch(), ["--initial-branch=trunk"]);
  repository.commit(recipe("own"));
  const { states } = await start(scratch(), repository.folder);
  await eventually(async () => expect(await states()).toEqual({ own: ["passed", "unwatched"] }));
});

test("a second start keeps an upstream that the user has committed, and brings back no example after a squash", async () => {
  const folder = scratch();
  const { git, commit } = recipeRepository(folder);
  commit({});
  await commitExamples(folder, "http://127.0.0.1:1001");
  commit({ motd: null, hello: null, tally: null, "greet/recipe.spec": "upstream: http://127.0.0.1:9000\n" });
  const head = git("commit-tree", "HEAD^{tree}", "-m", "Mine alone");
  git("reset", "--quiet", head);
  expect(await commitExamples(folder, "http://127.0.0.1:1002")).toEqual({ commit: head, skipped: [] });
  expect(git("status", "--porcelain")).toBe("");
});

test("a second start leaves the user's changes as they are, and follows the upstream to another port", async () => {
  const folder = scratch();
  const { git, commit } = recipeRepository(folder);
  commit({});
  await commitExamples(folder, "http://127.0.0.1:1001");
  const head = commit({ motd: null });
  appendFileSync(join(folder, "hello/recipe.spec"), "# unfinished\n");
  writeFiles(folder, { "draft/recipe.spec": "name: draft\n", notes: "" });
  git("add", "draft");
  const status = git("status", "--porcelain");

  expect(await commitExamples(folder, "http://127.0.0.1:1001")).toEqual({ commit: head, skipped: [] });
  expect(await commitExamples(folder, "http://127.0.0.1:1002")).toMatchObject({
    skipped: ["hello/recipe.spec"],
  });
  expect(git("diff", "--name-only", head, "HEAD").split("\n")).toEqual([
    "greet/recipe.spec",
    "tally/recipe.spec",
  ]);
  expect(git("show", "HEAD:greet/recipe.spec")).toContain("upstream: http://127.0.0.1:1002");
  expect(git("status", "--porcelain")).toBe(status);
  expect(existsSync(join(folder, "motd"))).toBe(false);
});
