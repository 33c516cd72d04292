import type { Command } from "commander";
import { configOption, findConfig } from "../config-option.ts";

const HELP = `
Each top-level key of the configuration can also come from the environment.
docs/configuration.md lists them, and \`webhooksd doctor\` checks this host.

Example:
  WEBHOOKSD_LISTEN=0.0.0.0:8080 webhooksd serve --config webhooksd.conf`;

export function register(program: Command): void {
  program
    .command("serve")
    .description("run the server, its scheduler and its local workers")
    .addOption(configOption())
    .addHelpText("after", HELP)
    .action(serve);
}

async function serve(options: { config?: string }): Promise<void> {
  const server = await import("../../server/serve.ts");
  await server.serve(await findConfig(options.config));
}
