import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { test } from "vitest";
import { projectRoot, tapAggregator, webhooksd } from "../test/support/commands.ts";
import { scratch } from "../test/support/scratch.ts";
import { serverForTest } from "../test/support/server.ts";
import { compare, report, residentMegabytes, scaled, secondsOf } from "./support/measure.ts";

const STARTS = 10;
const startsOf = (start) => async () =>
  (1000 / STARTS) *
  (await secondsOf(async () => {
    for (let times = 0; times < STARTS; times++) await start();
  }));

test("start", async () => {
  const greet = join(projectRoot, "examples/recipes/greet");
  const loose = scratch({
    "one.tap": "1..1\nok\n",
    "recipe.spec": readFileSync(join(greet, "recipe.spec"), "utf8"),
  });
  for (const [name, command, ...args] of [
    ["vercmp", webhooksd, "vercmp", "1", "2"],
    ["show", webhooksd, "show", greet],
    ["lint", webhooksd, "lint", loose],
    ["lint in a checkout, which it compares with its base", webhooksd, "lint", greet],
    ["tap-aggregator", tapAggregator, join(loose, "one.tap")],
  ]) {
    await compare(`The start of ${name}`, "ms", {
      webhooksd: startsOf(() => command(args, { reject: true })),
      "node -e 0": startsOf(() => execa(process.execPath, ["-e", "0"])),
    });
  }
});

test("idle", async () => {
  const server = await serverForTest();
  await sleep(scaled(60_000));
  report("The server, idle for a minute", `${Math.round(residentMegabytes(server.process.pid))} MB resident`);
});
