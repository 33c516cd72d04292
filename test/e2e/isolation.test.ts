import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { signingKeyPath } from "../../src/repository/keys.ts";
import { gate } from "../support/gate.ts";
import { library, recipe } from "../support/recipes.ts";
import { scratch, writeFiles } from "../support/scratch.ts";
import { TestServer } from "../support/server.ts";

test("a build reaches no network, host file, server secret, undeclared package or other build", async () => {
  const server = new TestServer();
  onTestFinished(() => server.remove());
  // Builds see this folder as they see /usr, although the configuration and the data directory are in it.
  server.settings.prefixes = writeFiles(server.folder, { "prefix-file": "" });
  await server.start();
  const site = await gate();
  site.open();
  const hostFile = join(scratch({ "host-file": "Of the host.\n" }), "host-file");
  await server.pushAndWait({
    ...library("declared", { kind: "headers" }),
    ...library("undeclared", { kind: "headers" }),
  });
  await server.push(
    recipe("neighbour", {
      files: { "neighbour-file": "" },
      blocks: { build: "touch /tmp/neighbour-file; echo here; sleep 600" },
    }),
  );
  await server.buildWhere("neighbour", async ({ id }) =>
    /^here$/m.test(await (await server.fetch(`/api/v1/builds/${id}/log`)).text()),
  );

  // Each probe is a test point that passes if the attempt succeeds. The first three show that one can.
  const probes = {
    "its dependency": 'test -e "$PREFIX/include/declared.h"',
    "its tools": "curl --version",
    "its prefix": `test -e ${join(server.folder, "prefix-file")}`,
    network: `curl --silent --noproxy '*' --max-time 5 ${site.url}/probe`,
    "host file": `test -e ${hostFile}`,
    configuration: `test -e ${server.configFile}`,
    "signing key": `test -e ${signingKeyPath(server.data)}`,
    "worker token": "cat /proc/[0-9]*/environ | grep -aq WEBHOOKSD_",
    "undeclared package": 'test -e "$PREFIX/include/undeclared.h"',
    "writing to its dependency": 'echo >> "$PREFIX/include/declared.h"',
    "other build's files": "test -e /tmp/neighbour-file || test -e /build/neighbour-file",
    "other build's processes": "cat /proc/[0-9]*/comm | grep -qx sleep",
  };
  const lines = Object.entries(probes).map(
    ([name, probe]) =>
      `if (${probe}) >/dev/null 2>&1; then echo "ok - ${name}"; else echo "not ok - ${name}"; fi`,
  );
  await server.push(
    recipe("prober", {
      keys: { dependencies: "declared" },
      blocks: { check: [`echo 1..${lines.length}`, ...lines].join("\n") },
    }),
  );
  const { id } = await server.buildWhere("prober", ({ finishedAt }) => finishedAt);

  const tests = await server.items(`/builds/${id}/tests`);
  expect(tests).toHaveLength(lines.length);
  expect(tests.filter(({ status }) => status === "pass").map(({ name }) => name)).toEqual([
    "its dependency",
    "its tools",
    "its prefix",
  ]);
  expect(site.requests).toEqual([]);
  expect((await server.items("/builds?recipe=neighbour"))[0].state).toBe("running");
});
