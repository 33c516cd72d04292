import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { projectRoot } from "../support/commands.ts";
import { recipeRepository } from "../support/git.ts";
import { processesWith } from "../support/processes.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { until } from "../support/wait.ts";

async function start(folder, ...args) {
  const env = { WEBHOOKSD_LISTEN: "127.0.0.1:0", WEBHOOKSD_ARCHITECTURES: "x86_64" };
  const child = execa(
    process.execPath,
    [`${projectRoot}dist/src/demo/start.js`, "--folder", folder, ...args],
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
  return { items, states, stop };
}

test("the examples end in the states that they are there to show", async () => {
  const folder = scratch();
  const { items, states, stop } = await start(folder);
  await until("the push's run", async () =>
    (await items("/runs")).some((run) => run.trigger === "push" && run.state !== "running"),
  );
  await until("the watches", async () => (await items("/upstream")).length === 4);
  expect(await states()).toEqual({
    greet: ["passed", "current"],
    hello: ["passed", "unwatched"],
    tally: ["failed", "unwatched"],
    motd: ["passed", "outdated"],
  });
  expect((await stop()).exitCode).toBe(0);
  expect(processesWith(folder)).toEqual([]);
});

test("given a repository, it builds that one's default branch", async () => {
  const repository = recipeRepository(scratch(), ["--initial-branch=trunk"]);
  repository.commit(recipe("own"));
  const { items, states } = await start(scratch(), repository.folder);
  await until("the run", async () => (await items("/runs?state=passed")).length > 0);
  expect(await states()).toEqual({ own: ["passed", "unwatched"] });
});
