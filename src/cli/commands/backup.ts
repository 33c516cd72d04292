import { resolve } from "node:path";
import type { Command } from "commander";
import { count } from "../../lib/system/words.ts";
import { configOption, findConfig } from "../config-option.ts";
import { printJson } from "../run.ts";

const HELP = `
The backup holds the database, the secret keys, packages, logs and git mirrors,
but not the configuration. Run this as the server's user.

Example:
  webhooksd backup --config webhooksd.conf /backups/$(date +%F)`;

export function register(program: Command): void {
  program
    .command("backup")
    .description("copy the data directory consistently, also while the server runs")
    .argument("<folder>", "a new or empty folder")
    .addOption(configOption("the configuration, for its data-directory"))
    .option("--json", "print the summary as JSON")
    .addHelpText("after", HELP)
    .action(async (folder: string, options: { config?: string; json?: boolean }) => {
      const { backUp } = await import("../../server/operations/backup/backup.ts");
      const summary = await backUp(await findConfig(options.config), resolve(folder), console.error);
      if (options.json) printJson(summary);
      else console.log(`Backed up ${count(summary.files, "file")} to ${folder}.`);
    });
}
