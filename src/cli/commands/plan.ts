import type { Command } from "commander";
import { buildSettingsFor } from "../../config/build-settings.ts";
import { GitObjects } from "../../lib/git/objects.ts";
import { withWorkTree } from "../../lib/git/work-tree.ts";
import { forecast } from "../../plan/changes.ts";
import { declaredNames } from "../../plan/own-names.ts";
import { RecipeReader } from "../../plan/snapshot/recipe-reader.ts";
import { configOption, findConfig } from "../config-option.ts";
import { chosenRepository } from "../repository-option.ts";
import { collect, EXIT, printJson } from "../run.ts";
import { printTable } from "../table.ts";

interface Options {
  base?: string;
  arch?: string[];
  repository?: string;
  config?: string;
  json?: boolean;
}

export function register(program: Command): void {
  program
    .command("plan")
    .description("print what pushing a checkout would build and why, without building")
    .argument("[folder]", "a checkout of the recipe repository", ".")
    .option("--base <revision>", "what is built already (default: the tracked branch, else the last commit)")
    .option("--arch <name>", "an architecture; repeatable (default: the configured ones)", collect)
    .option("--repository <name>", "the %repository whose settings apply (default: the first)")
    .addOption(configOption())
    .option("--json", "print JSON")
    .action(plan);
}

async function plan(path: string, options: Options): Promise<void> {
  const config = await findConfig(options.config);
  const repository = chosenRepository(config, options.repository);
  const architectures = options.arch ?? (repository ?? config).architectures;
  const settings = architectures.map((arch) => buildSettingsFor(config, arch, repository));

  const forecasts = await withWorkTree(path, options.base, async ({ folder, base, commit }) => {
    console.error(base ? `Compared with ${base.name}.` : "There is no earlier commit to compare with.");
    const reader = new RecipeReader(new GitObjects(folder), settings);
    const before = base && (await reader.read(base.commit, () => undefined));
    const after = await reader.read(
      commit,
      (arch, file) =>
        [...(before?.graphs.get(arch)?.values() ?? [])].find((node) => node.recipe.file === file)?.recipe,
    );
    if (after.caveat) console.error(after.caveat);
    const names = new Set(declaredNames([...(before?.recipes ?? []), ...after.recipes]));
    const { baseSystem } = repository ?? config;
    const ownNames = { has: (name: string) => names.has(name), recipes: after.recipes, baseSystem };
    return forecast(
      before?.graphs ?? new Map(),
      after.graphs,
      repository?.rebuildDependents ?? "soname",
      ownNames,
      (repository ?? config).base,
    );
  });

  if (options.json) printJson(forecasts);
  else if (forecasts.length === 0) console.log("Nothing to build.");
  else
    printTable(
      forecasts.map((item) => [item.action, item.recipe, item.architectures.join(","), item.reason]),
    );
  if (forecasts.some(({ action }) => action === "fail")) process.exitCode = EXIT.negativeVerdict;
}
