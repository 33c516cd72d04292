import type { Command } from "commander";
import { exists } from "../../lib/system/files.ts";
import { RECIPE_FILE } from "../../recipe/locate.ts";
import { configOption, findConfig } from "../config-option.ts";
import { printJson } from "../run.ts";

export function register(program: Command): void {
  program
    .command("new")
    .description("download a release, and write NAME/recipe.spec for it")
    .argument("<url>", "the address of the release's archive, or git+URL#tag")
    .option("--name <name>", "the recipe's name (default: as the URL or the archive shows)")
    .option("--version <version>", "its version (default: as the URL or the archive shows)")
    .addOption(configOption())
    .option("--json", "print JSON")
    .action(create);
}

async function create(
  url: string,
  options: { name?: string; version?: string; config?: string; json?: boolean },
): Promise<void> {
  const { writeNewRecipe } = await import("../new/new-recipe.ts");
  // A recipe inside another's folder would be one of that recipe's files.
  const parent = (await exists(RECIPE_FILE)) ? ".." : ".";
  const written = await writeNewRecipe(url, options, parent, await findConfig(options.config));
  if (options.json) return printJson(written);
  const { file, name, version, notes } = written;
  console.log(
    [`Wrote ${file} for ${name} ${version}.`, ...notes, `Next: webhooksd build ${name}`].join("\n"),
  );
}
