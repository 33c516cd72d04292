import { resolve } from "node:path";
import type { Command } from "commander";
import { configOption, findConfig } from "../config-option.ts";
import { printJson } from "../run.ts";

const HELP = `
Every file is checked against its hash. If a newer copy of repo/ has survived,
copy it over the restored one before the server starts, so that no package name
is given out twice: see docs/operations.md.

Example:
  webhooksd restore --config webhooksd.conf /backups/monday`;

export function register(program: Command): void {
  program
    .command("restore")
    .description("fill a new or empty data directory from a backup")
    .argument("<folder>", "what `webhooksd backup` made")
    .addOption(configOption("the configuration, for its data-directory and repositories"))
    .option("--json", "print the summary as JSON")
    .addHelpText("after", HELP)
    .action(async (folder: string, options: { config?: string; json?: boolean }) => {
      const { restore } = await import("../../server/operations/backup/restore.ts");
      const config = await findConfig(options.config);
      const summary = await restore(config, resolve(folder));
      if (options.json) printJson(summary);
      else console.log(`Restored the backup of ${summary.createdAt} to ${config.dataDirectory}.`);
    });
}
