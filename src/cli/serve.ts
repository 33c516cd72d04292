import type { Command } from "commander";

export function register(program: Command): void {
  program
    .command("serve")
    .description("run the server, its scheduler and its local workers")
    .option("--config <file>", "the configuration")
    .action(serve);
}

async function serve(options: { config?: string }): Promise<void> {
  const [{ loadConfig }, server] = await Promise.all([
    import("../config/load.ts"),
    import("../server/serve.ts"),
  ]);
  await server.serve(await loadConfig(options.config));
}
