import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import type { Logger } from "pino";
import type { Config } from "../config/load.ts";
import { lifetimeText } from "../config/retention.ts";
import { messageOf } from "../lib/system/errors.ts";
import type { Secret } from "../lib/system/secret.ts";
import type { Coordinator } from "./coordinator/coordinator.ts";
import { type Supervised, supervise } from "./supervisor.ts";

export interface LocalWorkerOptions {
  config: Config;
  coordinator: Coordinator;
  serverUrl: string;
  redisAddress: Secret;
  directory: string;
  log: Logger;
}

const COMMAND = fileURLToPath(new URL("../cli/webhooksd.js", import.meta.url));

/**
 * Runs `webhooksd worker` as a child process that builds up to `local-workers` recipes at once. It talks to the server
 * just as a remote worker does.
 */
export function startLocalWorkers(options: LocalWorkerOptions): Supervised {
  const { config, coordinator, serverUrl, redisAddress, directory, log } = options;
  const architectures = new Set(config.repositories.flatMap((repository) => repository.architectures));
  const args = [
    ...["worker", "--server", serverUrl, "--name", "local", "--concurrency", String(config.localWorkers)],
    ...["--directory", directory, "--sandbox", config.sandbox, "--log-level", config.logLevel],
    ...(config.sourcesDirectory ? ["--sources-directory", config.sourcesDirectory] : []),
    ...["--keep-sources", lifetimeText(config.keepSourcesMs)],
    ...config.privatePaths.flatMap((path) => ["--hide", path]),
    ...[...architectures].flatMap((arch) => ["--arch", arch]),
  ];
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("WEBHOOKSD_"));
  const env = {
    ...Object.fromEntries(inherited),
    WEBHOOKSD_WORKER_TOKEN: coordinator.workerTokens.local.reveal(),
    WEBHOOKSD_REDIS_URL: redisAddress.reveal(),
  };

  let id = "";
  const start = () => {
    id = randomUUID();
    // Detached, so that Ctrl-C reaches only the server, which ends its children in order.
    const settings = { env, extendEnv: false, detached: true, reject: false } as const;
    return execa(process.execPath, [COMMAND, ...args, "--child-id", id], {
      ...settings,
      stdio: ["pipe", "ignore", "inherit"],
    });
  };
  return supervise(start, (how) => {
    log.error(`The local worker ended (${how}); starting it again.`);
    try {
      coordinator.localWorkerDied(id);
    } catch (error) {
      log.warn(`Its builds stay with it until worker-timeout has passed: ${messageOf(error)}`);
    }
  });
}
