import { type Command, CommanderError } from "commander";
import { hasCode, UserError } from "../lib/system/errors.ts";

export const EXIT = { good: 0, negativeVerdict: 1, couldNotJudge: 2 } as const;

/** Runs a command-line program. A usage error or an exception gives exit status 2, since 1 means a negative verdict. */
export async function runProgram(program: Command): Promise<void> {
  process.stdout.on("error", (error) => {
    if (!hasCode(error, "EPIPE")) throw error;
  });
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? EXIT.good : EXIT.couldNotJudge;
      return;
    }
    console.error(error instanceof UserError ? error.message : error);
    process.exitCode = EXIT.couldNotJudge;
  }
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}

/** For an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
