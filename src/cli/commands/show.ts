import { availableParallelism } from "node:os";
import type { Command } from "commander";
import { buildSettingsFor, recipeContextFor } from "../../config/build-settings.ts";
import { loadConfig } from "../../config/load.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { withoutKnownCredentials } from "../../lib/spec/urls.ts";
import { UserError } from "../../lib/system/errors.ts";
import { findRecipeFiles } from "../../recipe/locate.ts";
import { readRecipe } from "../../recipe/read.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import { printJson } from "../run.ts";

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
  const recipe = readRecipe(await readSpecFile(file), file, {
    ...recipeContextFor(settings, availableParallelism()),
    isBootstrap: options.bootstrap,
  });
  const { name, version, release, description, dependencies, buildDependencies, blocks } = recipe;
  const { checkDependencies, testDependencies, bootstrap } = recipe;
  const sources = recipe.sources.map(({ url, file }) => ({
    url: withoutKnownCredentials(url.reveal()),
    file,
  }));
  if (options.json) {
    return printJson({
      name,
      version,
      release,
      description,
      sources,
      dependencies,
      buildDependencies,
      checkDependencies,
      testDependencies,
      ...(bootstrap && { bootstrap }),
      options: recipe.options,
      blocks,
    });
  }
  const lines = [
    `${name} ${version}, release ${release}${description && `: ${description}`}`,
    ...(bootstrap ? ["always built on the bootstrap system"] : []),
    ...sources.map((source) => `source: ${source.url} -> ${source.file}`),
    ...dependencies.map((dependency) => `dependency: ${dependency}`),
    ...buildDependencies.map((dependency) => `build dependency: ${dependency}`),
    ...checkDependencies.map((dependency) => `check dependency: ${dependency}`),
    ...testDependencies.map((dependency) => `test dependency: ${dependency}`),
    ...Object.entries(recipe.options).map(([key, value]) => `option ${key}: ${value}`),
    ...Object.entries(blocks).map(([block, script]) => `\n@${block}\n${script.replaceAll(/^(?=.)/gm, "\t")}`),
  ];
  console.log(lines.join("\n"));
}
