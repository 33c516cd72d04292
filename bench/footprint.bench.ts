import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { test } from "vitest";
import { projectRoot, webhooksd } from "../test/support/commands.ts";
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
  for (const args of [
    ["vercmp", "1", "2"],
    ["show", greet],
    ["lint", greet],
  ]) {
    await compare(`The start of ${args[0]}`, "ms", {
      webhooksd: startsOf(() => webhooksd(args, { reject: true })),
      "node -e 0": startsOf(() => execa(process.execPath, ["-e", "0"])),
    });
  }
});

test("idle", async () => {
  const server = await serverForTest();
  await sleep(scaled(60_000));
  report("The server, idle for a minute", `${Math.round(residentMegabytes(server.process.pid))} MB resident`);
});
