import { constants } from "node:os";
import { resolve } from "node:path";
import type { Command } from "commander";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { describeStrays } from "../../recipe/locate.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import { configOption, findConfig } from "../config-option.ts";
import { defaultOutFolder } from "../local/default-out.ts";
import type { Result } from "../local/result.ts";
import { findRecipes, RECIPES_HELP } from "../recipe-tree.ts";
import { collect, EXIT, printJson } from "../run.ts";

interface Options {
  arch?: string[];
  out?: string;
  repo?: string;
  key?: string;
  config?: string;
  force?: boolean;
  json?: boolean;
  keep?: boolean;
  shell?: boolean;
  reproduce?: boolean;
  verbose?: boolean;
}

export function register(program: Command): void {
  program
    .command("build")
    .description("build recipes here, after the dependencies that they lack, into a signed repository")
    .argument("<recipe...>", RECIPES_HELP)
    .option("--arch <arch>", "may be repeated (default: the configuration's, else this machine's)", collect)
    .option(
      "--out <dir>",
      "the repository to fill (default: packages-directory, else one in the data directory)",
    )
    .option("--repo <url>", "a server's repository, from which to take dependencies, the base and the slot")
    .option("--key <file>", "the key.pub of that repository")
    .option("-f, --force", "build the named recipes even if they have not changed")
    .addOption(configOption())
    .option("--json", "print the results as JSON, in place of TAP or a line for each build")
    .option("--keep", "leave each build's work folder")
    .option("--shell", "after a failure, start a shell in the build's sandbox")
    .option("--reproduce", "build twice, with another clock, time zone and umask, and compare")
    .option("-v, --verbose", "print the log as it is written")
    .action(build);
}

async function build(recipes: string[], options: Options): Promise<void> {
  const [{ buildLocally }, { Terminal }] = await Promise.all([
    import("../local/run.ts"),
    import("../local/terminal.ts"),
  ]);
  const { json = false, keep = false, shell = false, reproduce = false, verbose = false } = options;
  const config = await findConfig(options.config);
  const outFolder = resolve(options.out ?? (await defaultOutFolder(config)));
  const { repo, key } = options;
  if ((repo === undefined) !== (key === undefined))
    throw new UserError("Give both --repo and its key.pub with --key.");
  const isConfigured = config.file !== undefined || Boolean(process.env.WEBHOOKSD_ARCHITECTURES);
  const architectures = new Set(
    options.arch?.flatMap((list) => list.split(",")) ??
      (isConfigured ? config.architectures : [HOST_ARCHITECTURE]),
  );
  const reporter = new Terminal({ tap: !json && !process.stdout.isTTY, verbose, shell });
  const files = await findRecipes(recipes, (stray) => reporter.note(describeStrays([stray])));
  const signal = abortOnSignals(() => reporter.isInShell);
  if (config.sandbox === "none")
    reporter.note("sandbox is none: recipes can read and change all that you can.");
  try {
    const results = await buildLocally(files, [...architectures], {
      config,
      outFolder,
      keep,
      reproduce,
      force: options.force === true || keep || reproduce,
      lender: repo !== undefined && key !== undefined ? { repo, key } : undefined,
      reporter,
      signal,
    });
    reporter.end();
    if (options.out === undefined && results.some(({ packages }) => packages.length > 0))
      reporter.note(
        `The packages are in ${outFolder}.\nTo try one: webhooksd package install NAME --root DIR`,
      );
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
