import type { Command } from "commander";
import { loadConfig } from "../../config/load.ts";
import { UserError } from "../../lib/system/errors.ts";
import { findRecipeFiles } from "../../recipe/locate.ts";
import { EXIT, printJson } from "../run.ts";

export function register(program: Command): void {
  program
    .command("bump")
    .description("rewrite a recipe's version, release and checksums, and nothing else")
    .argument("<recipe>", "a recipe.spec or its folder")
    .argument("[version]", "default: upstream's newest, as watch finds it")
    .option("--config <file>", "the configuration")
    .option("--json", "print JSON")
    .action(bump);
}

async function bump(
  path: string,
  version: string | undefined,
  options: { config?: string; json?: boolean },
): Promise<void> {
  const [file, another] = await findRecipeFiles([path]);
  if (file === undefined || another)
    throw new UserError(`${path} is not one recipe: name a recipe.spec or its folder.`);
  const { bumpLocally } = await import("../local/bump.ts");
  const report = await bumpLocally(file, version, await loadConfig(options.config));
  if (report.state === "failed") process.exitCode = EXIT.negativeVerdict;
  if (options.json) printJson(report);
  else if (report.state === "failed") console.error(`${file} is unchanged. ${report.reason}`);
  else console.log(`${report.recipe}: ${report.reason}`);
}
