import { Argument, type Command, Option } from "commander";
import { candidatesFor } from "../completion/candidates.ts";
import { SCRIPTS } from "../completion/scripts.ts";

/** `programFor` makes the program with the one command that is named, or else with all. */
export function completionCommand(programFor: (command: string | undefined) => Promise<Command>) {
  const complete = async (shell: keyof typeof SCRIPTS, options: { words?: boolean }, { args }: Command) => {
    if (!options.words) return console.log(SCRIPTS[shell]);
    const words = args.slice(1);
    const program = await programFor(words.length > 1 ? words[0] : undefined);
    for (const [word, meaning] of await candidatesFor(program, words))
      console.log(meaning ? `${word}\t${meaning}` : word);
  };
  return {
    register(program: Command): void {
      program
        .command("completion")
        .description("print a script that completes commands, flags and recipe names in a shell")
        .addArgument(new Argument("<shell>", "the shell to source it in").choices(Object.keys(SCRIPTS)))
        .addOption(new Option("--words", "print the candidates for the words that follow").hideHelp())
        .allowExcessArguments()
        .action(complete);
    },
  };
}
