import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { UserError } from "../lib/system/errors.ts";
import { printable } from "../lib/system/printable.ts";
import { aggregate } from "../tap/aggregate.ts";
import { Comparison } from "../tap/baseline.ts";
import { suitesFromConsole } from "../tap/converters/console.ts";
import { findTapFiles, type TapFile } from "../tap/files.ts";
import { htmlFormat } from "../tap/formats/html.ts";
import { jsonFormat } from "../tap/formats/json.ts";
import { junitFormat } from "../tap/formats/junit.ts";
import { markdownFormat } from "../tap/formats/markdown.ts";
import { summaryFormat } from "../tap/formats/summary.ts";
import { tapFormat } from "../tap/formats/tap.ts";
import { type Suite, suiteFromTap, suiteOf } from "../tap/suite.ts";
import { EXIT } from "./run.ts";

const FORMATS = {
  summary: summaryFormat,
  tap: tapFormat,
  json: jsonFormat,
  junit: junitFormat,
  markdown: markdownFormat,
  html: htmlFormat,
};

interface Options {
  format: keyof typeof FORMATS;
  json?: true;
  baseline?: string;
  split?: true;
}

async function run(
  paths: string[],
  { format: formatName, json, baseline, split }: Options,
  program: Command,
): Promise<void> {
  if (json && formatName !== "json" && program.getOptionValueSource("format") === "cli") {
    throw new UserError(`--json and --format ${formatName} ask for different output. Give one of them.`);
  }
  const inputs = paths.length > 0 ? paths : ["-"];
  if (inputs.includes("-") && baseline === "-") {
    throw new UserError("The results and the baseline cannot both come from stdin. Give a file for one.");
  }
  if (inputs.includes("-") && process.stdin.isTTY) console.error("Reading TAP from stdin; Ctrl-D ends it.");
  const files = await findTapFiles(inputs);
  const comparison = baseline === undefined ? undefined : await readBaseline(baseline, files, split);
  const format = FORMATS[json ? "json" : formatName](print);
  const summary = await aggregate(suitesOf(files, split), format, comparison?.now ?? {});
  await format.finish({ ...summary, changes: comparison?.changes() });
  process.exitCode = summary.ok ? EXIT.good : EXIT.negativeVerdict;
}

async function readBaseline(path: string, current: TapFile[], split = false): Promise<Comparison> {
  const files = await findTapFiles([path]);
  // When one file is compared with one file, treat them as the same suite even if their names differ.
  const name = files.length === 1 && current.length === 1 ? current[0]?.name : undefined;
  const renamed = files.map((file) => ({ ...file, name: name ?? file.name }));
  const comparison = new Comparison();
  const { ok, pass, fail, skip, todo, suites } = await aggregate(suitesOf(renamed, split), comparison.before);
  if (!ok && pass + fail + skip + todo === 0) {
    throw new UserError(printable(`The baseline ${path} holds no tests. Give the TAP of an earlier run.`));
  }
  for (const suite of suites) {
    if (suite.problem) console.error(printable(`In the baseline, ${suite.name} ${suite.problem}.`));
  }
  return comparison;
}

async function* suitesOf(files: TapFile[], split = false): AsyncGenerator<Suite> {
  for (const { name, open } of files) {
    if (!open) yield suiteOf(name, [], { problem: "is a folder with no *.tap file in it" });
    else if (split) yield* suitesFromConsole(name, open);
    else yield suiteFromTap(name, open);
  }
}

/** Resolves once stdout has accepted the text, so that a slow reader applies back-pressure to the input. */
function print(text: string): Promise<void> {
  return new Promise((resolve) => process.stdout.write(text, () => resolve()));
}

export function tapAggregatorProgram(): Command {
  return new Command("tap-aggregator")
    .description("Merges TAP and judges it. Exit status: 0 passed, 1 failed, 2 could not judge.")
    .version(createRequire(import.meta.url)("../../../package.json").version)
    .argument("[FILE|DIR...]", "TAP files, or folders of *.tap files; stdin without any, or for -")
    .addOption(
      new Option("--format <FORMAT>", "what to print").choices(Object.keys(FORMATS)).default("summary"),
    )
    .option("--json", "the same as --format json")
    .option("--baseline <FILE|DIR>", "an earlier run's TAP, to say what changed")
    .option("--split", "each input is the console of several test programs, such as that of prove -v")
    .exitOverride()
    .action(run);
}
