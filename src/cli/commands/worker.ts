import { homedir, hostname } from "node:os";
import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { WorkOptions } from "../../../workers/work.ts";
import { DEFAULT_KEEP_SOURCES_MS, lifetime } from "../../config/retention.ts";
import { KNOWN_TRIPLETS } from "../../sandbox/architectures.ts";
import { collect } from "../run.ts";
import { httpUrl, positiveInteger } from "../server-options.ts";

const HELP = `
WEBHOOKSD_WORKER_TOKEN holds a token from \`webhooksd worker-token add\`, or the
server's shared worker-token. WEBHOOKSD_REDIS_URL may stand in for --redis.
With _FILE added to its name, either names a file.
A first SIGTERM lets the running builds finish, and a second ends them.

Example:
  webhooksd worker --server https://ci.example.org --arch aarch64 --concurrency 2`;

export function register(program: Command): void {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  program
    .command("worker")
    .description("build for a server; its token goes in WEBHOOKSD_WORKER_TOKEN")
    .addOption(
      new Option("--server <url>", "the server's address")
        .env("WEBHOOKSD_SERVER")
        .argParser(httpUrl)
        .makeOptionMandatory(),
    )
    .option("--redis <url>", "the server's redis-url")
    .option(
      "--arch <name>",
      `an architecture to build for; repeatable (default: ${Object.keys(KNOWN_TRIPLETS).join(", ")})`,
      collect,
    )
    .option("--concurrency <number>", "how many builds to run at once (default: 1)", positiveInteger)
    .addOption(
      new Option("--slots <number>", "the older name of --concurrency")
        .argParser(positiveInteger)
        .conflicts("concurrency"),
    )
    .option("--name <name>", "how the server lists this worker", hostname())
    .option("--directory <folder>", "for caches and builds", join(cache, "webhooksd", "worker"))
    .option("--sources-directory <folder>", "for downloads (default: in the directory)")
    .addOption(
      new Option("--keep-sources <time>", "how long a download that no build uses is kept")
        .argParser(parseLifetime)
        .default(DEFAULT_KEEP_SOURCES_MS, "365d"),
    )
    .option("--alive-file <file>", "touched while the server answers, for a health check")
    .option("--hide <path>", "a file or folder under /usr to keep from recipes; repeatable", collect)
    .addOption(
      new Option("--sandbox <kind>", "none gives recipes all that this user has")
        .choices(["bubblewrap", "none"])
        .default("bubblewrap"),
    )
    .addOption(
      new Option("--log-level <level>", "the least that is logged")
        .choices(["trace", "debug", "info", "warn", "error", "fatal", "silent"])
        .default("info"),
    )
    .addOption(new Option("--child-id <id>").hideHelp())
    .addHelpText("after", HELP)
    .action(work);
}

type Flags = Omit<WorkOptions, "slots"> & { concurrency?: number; slots?: number };

async function work({ concurrency, slots, ...options }: Flags): Promise<void> {
  await (await import("../../../workers/work.ts")).work({ ...options, slots: concurrency ?? slots ?? 1 });
  // A connection to a Redis that is away would keep the process alive.
  process.exit();
}

function parseLifetime(text: string): number {
  const ms = lifetime.parse(text);
  if (ms === undefined) throw new InvalidArgumentError(`It must be ${lifetime.expected}.`);
  return ms;
}
