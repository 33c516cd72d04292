import type { Command } from "commander";
import { configOption, findConfig } from "../config-option.ts";
import { findOneRecipe, RECIPE_HELP } from "../recipe-tree.ts";
import { EXIT, printJson } from "../run.ts";

export function register(program: Command): void {
  program
    .command("bump")
    .description(
      "rewrite a recipe's version, release and checksums, and drop the patches that upstream has merged",
    )
    .argument("<recipe>", RECIPE_HELP)
    .argument("[version]", "default: upstream's newest, as watch finds it")
    .addOption(configOption())
    .option("--json", "print JSON")
    .action(bump);
}

async function bump(
  path: string,
  version: string | undefined,
  options: { config?: string; json?: boolean },
): Promise<void> {
  const file = await findOneRecipe(path);
  const { bumpLocally } = await import("../local/bump.ts");
  const report = await bumpLocally(file, version, await findConfig(options.config));
  if (report.state === "failed") process.exitCode = EXIT.negativeVerdict;
  if (options.json) printJson(report);
  else if (report.state === "failed") console.error(`${file} is unchanged. ${report.reason}`);
  else console.log(`${report.recipe}: ${report.reason}`);
}
