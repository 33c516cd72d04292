import type { Command } from "commander";
import { configOption, findConfig } from "../config-option.ts";
import { RECIPES_HELP } from "../recipe-tree.ts";
import { EXIT, printJson } from "../run.ts";
import { printTable } from "../table.ts";

export function register(program: Command): void {
  program
    .command("watch")
    .description("ask upstream whether recipes are up to date")
    .argument("<recipe...>", RECIPES_HELP)
    .addOption(configOption())
    .option("--json", "print JSON")
    .action(watch);
}

async function watch(paths: string[], options: { config?: string; json?: boolean }): Promise<void> {
  const { watchLocally } = await import("../local/watch.ts");
  const reports = await watchLocally(paths, await findConfig(options.config));
  if (reports.some(({ state }) => state === "outdated")) process.exitCode = EXIT.negativeVerdict;
  if (reports.some(({ state }) => state === "error")) process.exitCode = EXIT.couldNotJudge;
  if (options.json) return printJson(reports);
  printTable([
    ["RECIPE", "VERSION", "UPSTREAM", "STATE", "REASON"],
    ...reports.map((row) => [row.recipe, row.version ?? "-", row.upstream ?? "-", row.state, row.reason]),
  ]);
}
