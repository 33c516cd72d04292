import type { Command } from "commander";

export function register(program: Command): void {
  program
    .command("serve")
    .description("run the server, its scheduler and its local workers")
    .option("--config <file>", "the configuration")
    .action(serve);
}

async function serve(options: { config?: string }): Promise<void> {
  const [{ loadConfig }, { secretsOf }, { startServer }, { createLogger }] = await Promise.all([
    import("../config/load.ts"),
    import("../config/secrets-of.ts"),
    import("../server/server.ts"),
    import("../system/log.ts"),
  ]);
  const config = await loadConfig(options.config);
  const log = await createLogger(config.logLevel, secretsOf(config));
  const stopSignal = new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, resolve);
  });
  const server = await startServer(config, log);
  if (config.repositories.length === 0)
    log.warn("The configuration has no %repository, so there is nothing to build.");
  if (config.sandbox === "none")
    log.warn("sandbox is none: recipes can read and change all that this user can.");
  console.log(`Dashboard: ${config.publicUrl ?? server.url}`);
  log.info(`Stopping on ${await stopSignal}.`);
  await server.stop();
}
