import type { Command } from "commander";
import { loadConfig } from "../../config/load.ts";
import { EXIT, printJson } from "../run.ts";
import { printTable } from "../table.ts";

export function register(program: Command): void {
  program
    .command("watch")
    .description("ask upstream whether recipes are up to date")
    .argument("<recipe...>", "a recipe.spec, its folder, or a folder of recipes")
    .option("--config <file>", "the configuration")
    .option("--json", "print JSON")
    .action(watch);
}

async function watch(paths: string[], options: { config?: string; json?: boolean }): Promise<void> {
  const { watchLocally } = await import("../local/watch.ts");
  const reports = await watchLocally(paths, await loadConfig(options.config));
  if (reports.some(({ state }) => state === "outdated")) process.exitCode = EXIT.negativeVerdict;
  if (reports.some(({ state }) => state === "error")) process.exitCode = EXIT.couldNotJudge;
  if (options.json) return printJson(reports);
  printTable([
    ["RECIPE", "VERSION", "UPSTREAM", "STATE", "REASON"],
    ...reports.map((row) => [row.recipe, row.version ?? "-", row.upstream ?? "-", row.state, row.reason]),
  ]);
}
