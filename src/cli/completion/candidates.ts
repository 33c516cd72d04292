import { basename, dirname, resolve } from "node:path";
import type { Command, Option } from "commander";
import { NAME_PATTERN } from "../../recipe/names.ts";
import { KNOWN_TRIPLETS } from "../../sandbox/architectures.ts";
import { recipesOfTree, topOfTree } from "../recipe-tree.ts";

type Candidate = [word: string, meaning: string];

/** What may stand at the last of `words`, which are those after the program's name, up to the cursor. */
export async function candidatesFor(program: Command, words: string[]): Promise<Candidate[]> {
  const current = words.at(-1) ?? "";
  let command = program;
  let awaitsValue: Option | undefined;
  let argumentsGiven = 0;
  for (const word of words.slice(0, -1)) {
    const below = command.commands.find((each) => each.name() === word);
    // bash makes three words of --arch=NAME.
    if (awaitsValue) awaitsValue = word === "=" ? awaitsValue : undefined;
    else if (word.startsWith("-"))
      awaitsValue = command.options.find(
        ({ long, short, required }) => required && [long, short].includes(word),
      );
    else if (below) command = below;
    else argumentsGiven++;
  }
  const all = awaitsValue ? valuesOf(awaitsValue) : await wordsOf(command, current, argumentsGiven);
  return all.filter(([word]) => word.startsWith(current));
}

function valuesOf({ long, argChoices = [] }: Option): Candidate[] {
  return (long === "--arch" ? Object.keys(KNOWN_TRIPLETS) : argChoices).map((word) => [word, ""]);
}

async function wordsOf(command: Command, current: string, argumentsGiven: number): Promise<Candidate[]> {
  const help = command.createHelp();
  if (current.startsWith("-"))
    return help
      .visibleOptions(command)
      .flatMap(({ long, description }) => (long ? [[long, description]] : []));
  if (command.commands.length > 0)
    return help.visibleCommands(command).map((each) => [each.name(), each.description()]);
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[argumentsGiven] ?? (last?.variadic ? last : undefined);
  if (!argument?.name().includes("recipe")) return (argument?.argChoices ?? []).map((word) => [word, ""]);
  // A recipe's folder is taken for its name, since reading every recipe would be too slow for a key press.
  const names = (await recipesOfTree(await topOfTree())).map((file) => basename(dirname(resolve(file))));
  return [...new Set(names)].filter((name) => NAME_PATTERN.test(name)).map((name) => [name, "recipe"]);
}
