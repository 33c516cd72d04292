import { TOP_LEVEL } from "../config/keys.ts";
import type { Config } from "../config/load.ts";
import { secretsOf } from "../config/secrets-of.ts";
import { createLogger } from "../lib/system/log.ts";
import { SHORTEST_SAFE_TOKEN } from "../lib/system/secret.ts";
import { startServer } from "./server.ts";

/** Runs the server until a signal asks it to stop. */
export async function serve(config: Config, onListening?: (url: string) => Promise<void>): Promise<void> {
  const log = await createLogger(config.logLevel, secretsOf(config));
  const stopSignal = new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, resolve);
  });
  const server = await startServer(config, log);
  try {
    if (config.repositories.length === 0)
      log.warn("The configuration has no %repository, so there is nothing to build.");
    if (config.sandbox === "none")
      log.warn("sandbox is none: recipes can read and change all that this user can.");
    for (const token of ["adminToken", "workerToken", "uploadToken"] as const) {
      if (!config[token]?.isGuessable) continue;
      log.warn(
        `${TOP_LEVEL[token].keys[0]} has fewer than ${SHORTEST_SAFE_TOKEN} characters, so it can be guessed. Make one with \`openssl rand -hex 32\`.`,
      );
    }
    console.log(`Dashboard: ${server.url}${config.publicUrl ? ` (public: ${config.publicUrl})` : ""}`);
    await onListening?.(server.url);
    log.info(`Stopping on ${await stopSignal}.`);
  } finally {
    await server.stop();
  }
}
