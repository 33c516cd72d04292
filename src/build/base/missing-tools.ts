import { RecipeFault } from "../fault.ts";

/** The utilities that our own scripts run in a build's sandbox. */
const UTILITIES = ["awk", "cat", "chmod", "find", "grep", "head", "ls", "mktemp", "rm", "sed", "tail"];

/** What a base lacks, every worker lacks, so this is a failure and not an error to retry. */
export function missingFromBase(program: string, otherMend?: string): RecipeFault {
  const mend = `add a package that has it to the configuration's base${otherMend ? `, or ${otherMend}` : ""}`;
  return new RecipeFault(`The base has no ${program}: ${mend}.`);
}

/** The commands that a shell says, in this output, it did not find. */
export function commandsNotFound(output: string): string[] {
  return Array.from(output.matchAll(/: ([\w.+-]+): (?:command )?not found$/gm), ([, name = ""]) => name);
}

/** Throws if a query lacked a utility, since its answer could be mistaken for "there are no tests". */
export function refuseMissingUtility(errorOutput: string): void {
  const missing = commandsNotFound(errorOutput).find((name) => UTILITIES.includes(name));
  if (missing) throw missingFromBase(missing);
}
