import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { test } from "vitest";
import { recipe } from "../test/support/recipes.ts";
import { scratch, writeFiles } from "../test/support/scratch.ts";
import { serverForTest } from "../test/support/server.ts";
import { until } from "../test/support/wait.ts";
import { compare, pollUntil, secondsOf } from "./support/measure.ts";
import { freePort, startPeer } from "./support/peer.ts";

/** A master and a worker that run `true` for each change. They check nothing out. */
async function buildbot() {
  const [master, worker] = [join(scratch(), "master"), join(scratch(), "worker")];
  const [web, workers] = [await freePort(), await freePort()];
  await execa("buildbot", ["create-master", master]);
  writeFiles(master, {
    "master.cfg": readFileSync(join(import.meta.dirname, "support/buildbot.py")),
  });
  await execa("buildbot-worker", ["create-worker", worker, `127.0.0.1:${workers}`, "one", "password"]);
  startPeer("buildbot", ["start", "--nodaemon", master], { env: { WEB_PORT: web, WORKER_PORT: workers } });
  const url = `http://127.0.0.1:${web}/`;
  await until("Buildbot", () => fetch(url).catch(() => undefined));
  startPeer("buildbot-worker", ["start", "--nodaemon", worker]);
  return async () => {
    const result = await (await fetch(url, { method: "POST" })).text();
    if (result !== "success") throw new Error(`Buildbot's build ended as ${result}.`);
  };
}

test("latency", async () => {
  const server = await serverForTest();
  const buildInBuildbot = await buildbot();
  const ours = (version) => {
    const commit = server.recipes.commit(recipe("trivial", { keys: { version } }));
    return secondsOf(async () => {
      await server.announce(commit);
      await pollUntil(
        async () => (await server.items("/builds?state=passed&limit=1"))[0]?.version === version,
      );
    });
  };
  // A warm-up: the first build of each side is not measured.
  await ours("0");
  await buildInBuildbot();
  await compare("One trivial build", "s", {
    webhooksd: (pair) => ours(`1.${pair}`),
    Buildbot: () => secondsOf(buildInBuildbot),
  });
});
