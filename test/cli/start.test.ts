import { join } from "node:path";
import { expect, test } from "vitest";
import { tapAggregator, webhooksd } from "../support/commands.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";

const SERVER = ["fastify", "bullmq", "ioredis", "better-sqlite3", "pino"];

/** The libraries that a command loads, in its bundles or beside them. */
async function librariesOf(command, args) {
  const cwd = scratch({
    ...recipe("one"),
    "one.tap": "1..1\nok\n",
    "hooks.mjs": `import { writeSync } from "node:fs";
      export async function load(url, context, next) {
        const loaded = await next(url, context);
        const bundled = /^.. Bundles (.*)/m.exec(loaded.source)?.[1] ?? "";
        writeSync(2, " " + bundled + " " + (/node_modules.([^/]+)/.exec(url)?.[1] ?? "") + " ");
        return loaded;
      }`,
  });
  const env = { NODE_OPTIONS: `--no-warnings --loader ${join(cwd, "hooks.mjs")}` };
  const { stderr, exitCode } = await command(args, { cwd, env });
  expect(exitCode).toBe(0);
  return new Set(stderr.split(" "));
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
