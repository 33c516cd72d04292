import { availableParallelism } from "node:os";
import type { Command } from "commander";
import { buildSettingsFor, recipeContextFor } from "../../config/build-settings.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { parseRecipe } from "../../recipe/read.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import { configOption, findConfig } from "../config-option.ts";
import { findOneRecipe, RECIPE_HELP } from "../recipe-tree.ts";
import { printJson } from "../run.ts";
import { describeRecipe, linesOf } from "../show.ts";

export function register(program: Command): void {
  program
    .command("show")
    .description("print a recipe as it is understood, with its variables filled in")
    .argument("<recipe>", RECIPE_HELP)
    .option("--arch <name>", "the architecture to read it for", HOST_ARCHITECTURE)
    .option("--bootstrap", "read it as for the bootstrap system, with its %bootstrap section")
    .addOption(configOption())
    .option("--json", "print JSON")
    .action(show);
}

async function show(
  path: string,
  options: { arch: string; bootstrap?: boolean; config?: string; json?: boolean },
): Promise<void> {
  const file = await findOneRecipe(path);
  const settings = buildSettingsFor(await findConfig(options.config), options.arch);
  const shown = describeRecipe(parseRecipe(await readSpecFile(file), file), {
    ...recipeContextFor(settings, availableParallelism()),
    isBootstrap: options.bootstrap,
  });
  if (options.json) printJson(shown);
  else console.log(linesOf(shown).join("\n"));
}
