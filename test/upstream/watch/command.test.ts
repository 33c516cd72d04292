import { expect, test } from "vitest";
import { watchLocally } from "../../../src/cli/local/watch.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { webhooksd } from "../../support/commands.ts";
import { scratch } from "../../support/scratch.ts";
import { upstream } from "../../support/upstream.ts";

const recipe = (name, more, source = "main.c") => ({
  [`${name}/recipe.spec`]: `name: ${name}\nversion: 1.0\nsources: ${source}\n${more}\n`,
});

test("every recipe gets a verdict, and the worst one gives the exit status", async () => {
  const site = await upstream({ "": "derived-1.1.tar.gz\n" });
  const cwd = scratch({
    ...recipe("current", "@watch\n\techo v1.0"),
    ...recipe("derived", "", site.url("derived-%{version}.tar.gz")),
    ...recipe("silent", "@watch\n\ttrue"),
    ...recipe("unreadable", "name: twice"),
    "auto.conf": "watch: auto\n",
  });
  const watch = (...args) => webhooksd(["watch", ...args], { cwd });

  const all = await watch(".", "current", "gone", "--json", "--config", "auto.conf");
  expect(all.exitCode).toBe(2);
  const row = (name, version, upstream, state, reason) => ({
    ...{ recipe: name, version, upstream, state },
    reason: expect.stringContaining(reason),
  });
  expect(JSON.parse(all.stdout)).toEqual([
    row("current", "1.0", "1.0", "current", "newest"),
    row("derived", "1.0", "1.1", "outdated", "Upstream has 1.1"),
    row("silent", "1.0", null, "error", "printed nothing"),
    row("unreadable", null, null, "error", "unreadable/recipe.spec:4:1"),
    row("gone", null, null, "error", "does not exist"),
  ]);

  expect((await watch("derived", "--config", "auto.conf")).exitCode).toBe(1);
  const table = await watch("current", "derived");
  expect(table.exitCode).toBe(0);
  expect(table.stdout).toMatch(/^current +1\.0 +1\.0 +current .*\nderived +1\.0 +- +unwatched /m);
});

test("checks run together, but no more against one host than watch-host-limit", async () => {
  const waiting = [];
  let running = 0;
  let most = 0;
  // Requests are answered only in pairs, and a check counts as running until it asks again.
  const site = await upstream({
    start(response) {
      most = Math.max(most, ++running);
      if (waiting.push(response) === 2) for (const each of waiting.splice(0)) each.end("1.0\n");
    },
    end(response) {
      running--;
      response.end();
    },
  });
  const block = `@watch\n\tcurl -fsS ${site.url("start")}\n\tcurl -fsS ${site.url("end")}`;
  const folder = scratch(Object.assign({}, ...[..."abcdef"].map((name) => recipe(name, block))));
  const reports = await watchLocally(
    [folder],
    await loadConfig(undefined, { WEBHOOKSD_WATCH_HOST_LIMIT: "2" }),
  );
  expect(reports.map(({ state }) => state)).toEqual(Array(6).fill("current"));
  expect(most).toBe(2);
});
