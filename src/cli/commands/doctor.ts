import type { Command } from "commander";
import { messageOf } from "../../lib/system/errors.ts";
import { configOption, findConfig } from "../config-option.ts";
import { EXIT, printJson } from "../run.ts";
import { printTable } from "../table.ts";

export function register(program: Command): void {
  program
    .command("doctor")
    .description(
      "check tools, sandbox, toolchains, emulation, the base, SQLite, Redis, git and forge access, and say how to mend each",
    )
    .addOption(configOption())
    .option("--json", "print JSON")
    .action(doctor);
}

async function doctor(options: { config?: string; json?: boolean }): Promise<void> {
  const { checksFor } = await import("../doctor/checks.ts");
  const results: { name: string; ok: boolean; message: string }[] = [];
  for (const { name, run } of checksFor(await findConfig(options.config))) {
    results.push(
      await run().then(
        (message) => ({ name, ok: true, message }),
        (error) => ({ name, ok: false, message: messageOf(error) }),
      ),
    );
  }
  if (results.some(({ ok }) => !ok)) process.exitCode = EXIT.negativeVerdict;
  if (options.json) printJson(results);
  else printTable(results.map(({ name, ok, message }) => [ok ? "ok" : "FAILED", name, message]));
}
