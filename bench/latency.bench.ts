import { join } from "node:path";
import { execa } from "execa";
import { test } from "vitest";
import { recipe } from "../test/support/recipes.ts";
import { scratch, writeFiles } from "../test/support/scratch.ts";
import { serverForTest } from "../test/support/server.ts";
import { until } from "../test/support/wait.ts";
import { compare, promptly, secondsOf } from "./support/measure.ts";
import { freePort, startPeer } from "./support/peer.ts";

/** A master and a worker that run `true` for each change. They check nothing out. */
async function buildbot() {
  const [master, worker] = [join(scratch(), "master"), join(scratch(), "worker")];
  const [web, workers] = [await freePort(), await freePort()];
  await execa("buildbot", ["create-master", master]);
  writeFiles(master, {
    "master.cfg": `from buildbot.plugins import schedulers, steps, util, worker
BuildmasterConfig = {
  "buildbotNetUsageData": None,
  "buildbotURL": "http://127.0.0.1:${web}/",
  "workers": [worker.Worker("one", "password")],
  "protocols": {"pb": {"port": "tcp:${workers}:interface=127.0.0.1"}},
  "schedulers": [schedulers.AnyBranchScheduler(name="all", builderNames=["trivial"])],
  "builders": [util.BuilderConfig(name="trivial", workernames=["one"], factory=util.BuildFactory([steps.ShellCommand(command=["true"])]))],
  "www": {"port": "tcp:${web}:interface=127.0.0.1", "change_hook_dialects": {"base": True}},
}
`,
  });
  await execa("buildbot-worker", ["create-worker", worker, `127.0.0.1:${workers}`, "one", "password"]);
  startPeer("buildbot", ["start", "--nodaemon", master]);
  const api = (path) => fetch(`http://127.0.0.1:${web}/api/v2/${path}`).then((response) => response.json());
  await until("Buildbot", () => api("workers").catch(() => undefined));
  startPeer("buildbot-worker", ["start", "--nodaemon", worker]);
  await until("its worker", async () => (await api("workers")).workers[0]?.connected_to.length);
  let builds = 0;
  return async () => {
    const body = new URLSearchParams({
      author: "bench",
      comments: "A change",
      branch: "main",
      repository: "r",
      project: "p",
    });
    await fetch(`http://127.0.0.1:${web}/change_hook/base`, { method: "POST", body });
    builds++;
    await promptly(async () => (await api("builds?complete=true&results=0")).builds.length === builds);
  };
}

test("latency", async () => {
  const server = await serverForTest();
  const buildInBuildbot = await buildbot();
  const ours = (version) => {
    const commit = server.recipes.commit(recipe("trivial", { keys: { version } }));
    return secondsOf(async () => {
      await server.announce(commit);
      await promptly(
        async () => (await server.items("/builds?state=passed&limit=1"))[0]?.version === version,
      );
    });
  };
  // Neither side's first build counts.
  await ours("0");
  await buildInBuildbot();
  await compare("One trivial build", "s", {
    webhooksd: (pair) => ours(`1.${pair}`),
    Buildbot: () => secondsOf(buildInBuildbot),
  });
});
