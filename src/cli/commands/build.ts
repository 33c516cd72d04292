import { constants } from "node:os";
import { resolve } from "node:path";
import type { Command } from "commander";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import type { Result } from "../local/result.ts";
import { collect, EXIT, printJson } from "../run.ts";

interface Options {
  arch?: string[];
  out?: string;
  config?: string;
  json?: boolean;
  keep?: boolean;
  shell?: boolean;
  reproduce?: boolean;
  verbose?: boolean;
}

export function register(program: Command): void {
  program
    .command("build")
    .description("build recipes here, in dependency order, into a signed repository")
    .argument("<recipe...>", "a recipe.spec, its folder, or a folder of recipes")
    .option("--arch <arch>", "may be repeated (default: the configuration's, else this machine's)", collect)
    .option("--out <dir>", "the repository (default: the configuration's packages-directory)")
    .option("--config <file>", "the configuration")
    .option("--json", "print the results as JSON, in place of TAP")
    .option("--keep", "leave each build's work folder")
    .option("--shell", "after a failure, start a shell in the build's sandbox")
    .option("--reproduce", "build twice, with another clock, time zone and umask, and compare")
    .option("-v, --verbose", "print the log as it is written")
    .action(build);
}

async function build(recipes: string[], options: Options): Promise<void> {
  const [{ loadConfig }, { describeStrays, findRecipeFiles }, { buildLocally }, { Terminal }] =
    await Promise.all([
      import("../../config/load.ts"),
      import("../../recipe/locate.ts"),
      import("../local/run.ts"),
      import("../local/terminal.ts"),
    ]);
  const { json = false, keep = false, shell = false, reproduce = false, verbose = false } = options;
  const config = await loadConfig(options.config);
  const out = options.out ?? config.packagesDirectory;
  if (!out) throw new UserError("Say where the packages go: give --out DIR, or set packages-directory.");
  const isConfigured = options.config !== undefined || Boolean(process.env.WEBHOOKSD_ARCHITECTURES);
  const architectures = new Set(
    options.arch?.flatMap((list) => list.split(",")) ??
      (isConfigured ? config.architectures : [HOST_ARCHITECTURE]),
  );
  const reporter = new Terminal({ tap: !json, verbose, shell });
  const files = await findRecipeFiles(recipes, (stray) => reporter.note(describeStrays([stray])));
  const signal = abortOnSignals(() => reporter.isInShell);
  if (config.sandbox === "none")
    reporter.note("sandbox is none: recipes can read and change all that you can.");
  try {
    const outFolder = resolve(out);
    const results = await buildLocally(files, [...architectures], {
      config,
      outFolder,
      keep,
      reproduce,
      reporter,
      signal,
    });
    reporter.end();
    if (json) printJson(results);
    process.exitCode = exitStatusOf(results);
  } catch (error) {
    reporter.bailOut(signal.aborted ? "Interrupted." : messageOf(error));
    if (!signal.aborted) throw error;
    reporter.note("Interrupted. What passed until now is in the index.");
  }
}

/**
 * Aborts on SIGINT, SIGTERM or SIGHUP, so that the build can clean up, and sets the usual exit status of 128 plus
 * the signal.
 */
function abortOnSignals(isInShell: () => boolean): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(name, () => {
      if (name === "SIGINT" && isInShell()) return;
      process.exitCode = 128 + constants.signals[name];
      controller.abort(new Error("The build was interrupted."));
    });
  }
  return controller.signal;
}

function exitStatusOf(results: Result[]): number {
  const states = results.map(({ state }) => state);
  if (states.includes("failed")) return EXIT.negativeVerdict;
  if (states.includes("error")) return EXIT.couldNotJudge;
  return states.includes("blocked") ? EXIT.negativeVerdict : EXIT.good;
}
