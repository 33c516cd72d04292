import { execa } from "execa";
import { expect, test } from "vitest";
import { busybox, hello, TINY_BASE, tinyBase } from "../support/base.ts";
import { webhooksd } from "../support/commands.ts";
import { gate } from "../support/gate.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { serverForTest } from "../support/server.ts";

const ended = ({ builds }) => builds.map(({ recipe, stage, state }) => `${recipe} ${stage} ${state}`).sort();
const baseOf = async (server) => (await server.items("/repositories"))[0].bases.x86_64;

test("one push bootstraps a base on a remote worker, and a program built in it runs in an empty root", async () => {
  const server = await serverForTest({ settings: { base: TINY_BASE.join(", "), "local-workers": 0 } });
  server.startWorker("remote");
  const run = await server.pushAndWait({ ...tinyBase(), ...hello() });
  expect(run.state, run.reason).toBe("passed");
  expect(ended(run)).toEqual([
    ...["busybox base passed", "busybox bootstrap passed", "hello base passed"],
    ...["musl base passed", "musl bootstrap passed", "tcc base passed", "tcc bootstrap passed"],
  ]);
  const base = await baseOf(server);
  expect(base).toMatchObject({
    state: "ready",
    packages: expect.arrayContaining([...TINY_BASE, "musl-lib"]),
  });
  expect(run.builds.find((build) => build.recipe === "hello")).toMatchObject({
    base: base.id,
    tests: { pass: 2 },
  });

  const root = scratch();
  const installed = await webhooksd([
    "package",
    "install",
    "hello",
    "--root",
    root,
    "--repo",
    `${server.url}/repo/main`,
    "--key",
    `${server.data}/repo/key.pub`,
  ]);
  expect(installed.exitCode, installed.stderr).toBe(0);
  const { stdout } = await execa("bwrap", [
    "--unshare-all",
    "--ro-bind",
    root,
    "/",
    "/usr/baguette/bin/hello",
  ]);
  expect(stdout).toContain("ok 1 - runs");
});

test("a server killed between the stages goes on, and a base without a shell is held back until it is mended", async () => {
  const server = await serverForTest({ settings: { base: "busybox" } });
  const site = await gate();
  const data = (version) => recipe("data", { keys: { version } });
  // Only the second stage has this source.
  const files = busybox({ sources: `busybox, install.sh, ${site.url}/gate.txt` });
  files["busybox/recipe.spec"] += "%bootstrap\n\tsources: busybox, install.sh\n";
  const first = await server.push({ ...files, ...data(1) });
  await server.until("the second stage", () => site.requests.length > 0);
  expect(await baseOf(server)).toMatchObject({ state: "building", id: null });
  expect(await server.items("/builds?recipe=data")).toMatchObject([{ reason: "Waits for the base." }]);
  await server.stop("SIGKILL");
  site.open();
  server.settings.listen = "127.0.0.1:0";
  await server.start();
  expect(ended(await server.ended(first))).toEqual([
    "busybox base passed",
    "busybox bootstrap passed",
    "data base passed",
  ]);
  const { id } = await baseOf(server);

  const broken = await server.pushAndWait({
    ...busybox({ version: 2, after: "rm bin/sh bin/install" }),
    ...data(2),
  });
  expect(broken).toMatchObject({
    state: "failed",
    reason: expect.stringMatching(/busybox is held back: .*base: shell/),
  });
  expect(await baseOf(server)).toMatchObject({ state: "held-back", id });
  expect(await server.files()).toEqual(["busybox-1.0-r0.pkg", "data-2-r0.pkg"]);

  expect(ended(await server.pushAndWait(busybox({ version: 3 })))).toEqual(["busybox base passed"]);
  expect(await baseOf(server)).toMatchObject({ state: "ready", id: expect.not.stringMatching(id) });
  expect((await server.items("/overview?base=older")).map((item) => item.recipe)).toContain("data");

  await server.admin("/repositories/main/rebuild?recipes=data");
  const rebuilt = await server.buildWhere(
    "data",
    ({ cause, state }) => cause.includes("admin") && state === "passed",
  );
  expect(rebuilt.base).toBe((await baseOf(server)).id);
  await server.ended({ id: rebuilt.run });
  expect((await server.items("/overview?base=older")).map((item) => item.recipe)).not.toContain("data");
});
