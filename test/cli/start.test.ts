import { join } from "node:path";
import { expect, test } from "vitest";
import { tapAggregator, webhooksd } from "../support/commands.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";

const SERVER = ["fastify", "bullmq", "ioredis", "better-sqlite3", "pino"];

/** The libraries that a command's own modules import. */
async function librariesOf(command, args) {
  const cwd = scratch({
    ...recipe("one"),
    "one.tap": "1..1\nok\n",
    "hooks.mjs": `import { writeSync } from "node:fs";
      export function load(url, context, next) { writeSync(2, url + "\\n"); return next(url, context); }`,
  });
  const env = { NODE_OPTIONS: `--no-warnings --loader ${join(cwd, "hooks.mjs")}` };
  const { stderr, exitCode } = await command(args, { cwd, env });
  expect(exitCode).toBe(0);
  return new Set(stderr.match(/(?<=\/node_modules\/)[^/]+/g));
}

// `--help` registers every command, so it shows what any of them loads before it is run.
test.for([
  ["webhooksd --help", webhooksd, SERVER],
  ["webhooksd lint one", webhooksd, [...SERVER, "zod"]],
  ["tap-aggregator one.tap", tapAggregator, [...SERVER, "zod", "execa"]],
])("%s loads no library of the server", async ([line, command, unwanted]) => {
  const loaded = await librariesOf(command, line.split(" ").slice(1));
  expect(loaded).toContain("commander");
  expect(unwanted.filter((name) => loaded.has(name))).toEqual([]);
});
