import { randomUUID } from "node:crypto";
import { homedir, hostname } from "node:os";
import { join, resolve } from "node:path";
import { type Command, Option } from "commander";
import { Secret } from "../config/secret.ts";
import { KNOWN_TRIPLETS } from "../sandbox/architectures.ts";
import type { SandboxKind } from "../sandbox/types.ts";
import { UserError } from "../system/errors.ts";
import { collect } from "./run.ts";
import { httpUrl, positiveInteger } from "./server-options.ts";

interface Options {
  server: string;
  redis: string;
  arch?: string[];
  slots: number;
  name: string;
  directory: string;
  sourcesDirectory?: string;
  sandbox: SandboxKind;
  hide?: string[];
  logLevel: string;
  childId?: string;
}

export function register(program: Command): void {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  program
    .command("worker")
    .description("build for a server; its worker-token goes in WEBHOOKSD_WORKER_TOKEN")
    .requiredOption("--server <url>", "the server's address", httpUrl)
    .addOption(
      new Option("--redis <url>", "the server's redis-url").env("WEBHOOKSD_REDIS_URL").makeOptionMandatory(),
    )
    .option(
      "--arch <name>",
      `an architecture to build for; repeatable (default: ${Object.keys(KNOWN_TRIPLETS).join(", ")})`,
      collect,
    )
    .option("--slots <number>", "builds at once", positiveInteger, 1)
    .option("--name <name>", "how the server lists this worker", hostname())
    .option("--directory <folder>", "for caches and builds", join(cache, "webhooksd", "worker"))
    .option("--sources-directory <folder>", "for downloads (default: in the directory)")
    .option("--hide <path>", "a file or folder under /usr to keep from recipes; repeatable", collect)
    .addOption(
      new Option("--sandbox <kind>", "none gives recipes all that this user has")
        .choices(["bubblewrap", "none"])
        .default("bubblewrap"),
    )
    .addOption(
      new Option("--log-level <level>")
        .choices(["trace", "debug", "info", "warn", "error", "fatal", "silent"])
        .default("info"),
    )
    .addOption(new Option("--child-id <id>").hideHelp())
    .action(work);
}

async function work(options: Options): Promise<void> {
  const [{ Worker }, { ServerClient }, { Workspace }, { createLogger }] = await Promise.all([
    import("../../workers/worker.ts"),
    import("../../workers/server-client.ts"),
    import("../../workers/workspace.ts"),
    import("../system/log.ts"),
  ]);
  const tokenText = process.env.WEBHOOKSD_WORKER_TOKEN;
  if (!tokenText) throw new UserError("Set WEBHOOKSD_WORKER_TOKEN to the server's worker-token.");
  const [token, redisAddress] = [new Secret(tokenText), new Secret(options.redis)];
  const log = (await createLogger(options.logLevel, [token, redisAddress])).child({ worker: options.name });
  const { name, slots, sandbox, childId, arch = Object.keys(KNOWN_TRIPLETS) } = options;
  const identity = { id: childId ?? randomUUID(), name, slots, architectures: [...new Set(arch)] };

  const signals = stopSignals(childId !== undefined);
  const workspace = new Workspace(
    resolve(options.directory),
    options.sourcesDirectory && resolve(options.sourcesDirectory),
  );
  await workspace.open();
  const hidden = [options.directory, ...(options.hide ?? [])].map((path) => resolve(path));
  const client = new ServerClient(options.server, token, log);
  await new Worker({ identity, client, workspace, sandbox, hidden, redisAddress, log, ...signals })
    .run()
    .finally(() => workspace.close());
  // A connection to a Redis that is away would keep the process alive.
  process.exit();
}

/** A first signal drains and a second halts. A server's child halts at once, and also when its stdin shows that the server is gone. */
function stopSignals(isChild: boolean): { drain: AbortSignal; halt: AbortSignal } {
  const [drain, halt] = [new AbortController(), new AbortController()];
  const stop = () => (isChild || drain.signal.aborted ? halt : drain).abort();
  process.on("SIGINT", stop).on("SIGTERM", stop);
  if (isChild) process.stdin.on("close", stop).resume();
  return { drain: drain.signal, halt: halt.signal };
}
