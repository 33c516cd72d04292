import { expect, test } from "vitest";
import { webhooksd } from "../../support/commands.ts";
import { serverForTest } from "../../support/server.ts";
import { eventually } from "../../support/wait.ts";

test("--concurrency, or its older name --slots, sets how many builds a worker runs at once", async () => {
  const server = await serverForTest({ settings: { "local-workers": 0 } });
  server.startWorker("newer", { flags: ["--concurrency", "3"] });
  server.startWorker("older", { flags: ["--slots", "2"] });
  server.startWorker("plain");
  await eventually(async () => {
    const { items } = await (await fetch(`${server.url}/api/v1/workers`)).json();
    const concurrencies = Object.fromEntries(items.map(({ name, slots }) => [name, slots]));
    expect(concurrencies).toEqual({ newer: 3, older: 2, plain: 1 });
  });
});

test("--help lists --slots as the older name", async () => {
  const { stdout } = await webhooksd(["worker", "--help"]);
  expect(stdout).toMatch(/^ {2}--slots <number> +the older name of --concurrency$/m);
});

test.for([
  ["--concurrency 0", "It must be a whole number, 1 or more."],
  ["--concurrency 2 --slots 3", "cannot be used with option '--concurrency"],
])("%s is refused", async ([flags, message]) => {
  const { stderr, exitCode } = await webhooksd(["worker", ...flags.split(" ")], {
    env: { WEBHOOKSD_SERVER: "http://127.0.0.1" },
  });
  expect(stderr).toContain(message);
  expect(exitCode).toBe(2);
});
