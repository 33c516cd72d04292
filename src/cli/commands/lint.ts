import type { Command } from "commander";
import { buildSettingsFor } from "../../config/build-settings.ts";
import { configOption, findConfig } from "../config-option.ts";
import { lintRecipes } from "../lint/lint.ts";
import { RECIPES_HELP } from "../recipe-tree.ts";
import { chosenRepository } from "../repository-option.ts";
import { EXIT, printJson } from "../run.ts";

export function register(program: Command): void {
  program
    .command("lint")
    .description("find slips in recipes, without building them")
    .argument("<recipe...>", RECIPES_HELP)
    .option("--base <revision>", "the git revision to compare versions with (default: as for plan)")
    .option("--repository <name>", "the %repository whose base applies (default: the first)")
    .addOption(configOption())
    .option("--json", "print JSON")
    .action(lint);
}

async function lint(
  paths: string[],
  options: { base?: string; repository?: string; config?: string; json?: boolean },
): Promise<void> {
  const config = await findConfig(options.config);
  const { base } = chosenRepository(config, options.repository) ?? config;
  const settings = config.architectures.map((arch) => buildSettingsFor({ ...config, base }, arch));
  const findings = await lintRecipes(paths, settings, options.base);
  if (findings.some(({ severity }) => severity === "error")) process.exitCode = EXIT.negativeVerdict;
  if (options.json) return printJson(findings);
  for (const { file, line, column, severity, message } of findings)
    console.log(`${file}:${line}:${column}: ${severity}: ${message}`);
}
