import { readFile } from "node:fs/promises";
import type { Command } from "commander";
import { EXIT_STATUS_HELP, webhooksdProgram } from "../program.ts";
import { tapAggregatorProgram } from "../tap-program.ts";
import type { Page } from "./roff.ts";

const DOCS = new URL("../../../../docs/", import.meta.url);

/** The commands' pages are made from their help, and the formats' pages from the manual. */
export async function manPages(): Promise<Page[]> {
  const pages: Page[] = [
    {
      ...{
        name: "webhooksd",
        section: 1,
        summary: "build, test, sign and publish packages from recipes in git",
      },
      body: `${describeProgram(await webhooksdProgram())}\n## Exit status\n\n${EXIT_STATUS_HELP}\n`,
    },
    {
      ...{ name: "tap-aggregator", section: 1, summary: "merge and judge the results of tests" },
      body: describeProgram(tapAggregatorProgram()) + (await manualPage("tap-aggregator.md", "Use")),
    },
    {
      ...{ name: "recipe.spec", section: 5, summary: "how webhooksd builds a package" },
      body: (await manualPage("recipes.md", "Description")) + (await manualPage("building.md", undefined)),
    },
    {
      ...{ name: "webhooksd.conf", section: 5, summary: "the configuration of webhooksd" },
      body: await manualPage("configuration.md", "Description"),
    },
  ];
  return pages.map((page) => {
    const others = pages
      .filter((other) => other !== page)
      .map(({ name, section }) => `\`${name}\`(${section})`);
    const manual = "The files that end in .md are the manual, in the folder docs of the installed package.";
    return { ...page, body: `${page.body}\n## See also\n\n${others.join(", ")}\n\n${manual}\n` };
  });
}

/** A page of the manual, with `heading` in the place of its title. */
async function manualPage(file: string, heading: string | undefined): Promise<string> {
  const text = await readFile(new URL(file, DOCS), "utf8");
  return `\n${text.replace(/^# .*/, heading ? `## ${heading}` : "")}`;
}

function describeProgram(program: Command): string {
  const commands = leavesOf(program).filter((command) => command !== program);
  return [
    `## Synopsis\n\n\`${usageOf(program)}\``,
    `## Description\n\n${plain(program.description())}\n\n${tableOf(program)}`,
    ...(commands.length > 0 ? ["## Commands"] : []),
    ...commands.map(
      (command) =>
        `### ${usageOf(command)}\n\n${plain(sentence(command.description()))}\n\n${tableOf(command)}`,
    ),
  ].join("\n\n");
}

function leavesOf(command: Command): Command[] {
  const below = command
    .createHelp()
    .visibleCommands(command)
    .filter((each) => each.name() !== "help");
  return below.length > 0 ? below.flatMap(leavesOf) : [command];
}

function usageOf(command: Command): string {
  return command.createHelp().commandUsage(command);
}

function tableOf(command: Command): string {
  const help = command.createHelp();
  // Every command has --help, which is said once.
  const options = help.visibleOptions(command).filter(({ long }) => long !== "--help" || !command.parent);
  const rows = [
    ...help
      .visibleArguments(command)
      .map((each) => [help.argumentTerm(each), help.argumentDescription(each)]),
    ...options.map((each) => [help.optionTerm(each), help.optionDescription(each)]),
  ].map(([term = "", meaning = ""]) => `| \`${term.replaceAll("|", "\\|")}\` | ${plain(meaning)} |\n`);
  return rows.length > 0 ? `| term | meaning |\n| - | - |\n${rows.join("")}` : "";
}

function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/** Help is plain text, so none of its characters may act as Markdown. */
function plain(text: string): string {
  return text.replace(/[\\`*_<>[\]|~]/g, "\\$&");
}
