import { availableParallelism } from "node:os";
import type { Command } from "commander";
import { buildSettingsFor, recipeContextFor } from "../../config/build-settings.ts";
import { loadConfig } from "../../config/load.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { findRecipeFiles } from "../../recipe/locate.ts";
import { parseRecipe } from "../../recipe/read.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import { printJson } from "../run.ts";
import { describeRecipe, linesOf } from "../show.ts";

export function register(program: Command): void {
  program
    .command("show")
    .description("print a recipe as it is understood, with its variables filled in")
    .argument("<recipe>", "a recipe.spec or its folder")
    .option("--arch <name>", "the architecture to read it for", HOST_ARCHITECTURE)
    .option("--bootstrap", "read it as for the bootstrap system, with its %bootstrap section")
    .option("--config <file>", "the configuration")
    .option("--json", "print JSON")
    .action(show);
}

async function show(
  path: string,
  options: { arch: string; bootstrap?: boolean; config?: string; json?: boolean },
): Promise<void> {
  const [file, another] = await findRecipeFiles([path]);
  if (file === undefined || another)
    throw new UserError(`${path} is not one recipe: name a recipe.spec or its folder.`);
  const settings = buildSettingsFor(await loadConfig(options.config), options.arch);
  const shown = describeRecipe(parseRecipe(await readSpecFile(file), file), {
    ...recipeContextFor(settings, availableParallelism()),
    isBootstrap: options.bootstrap,
  });
  if (options.json) printJson(shown);
  else console.log(linesOf(shown).join("\n"));
}
