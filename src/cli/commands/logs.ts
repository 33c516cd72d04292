import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import type { BuildView } from "../../server/http/schemas/records.ts";
import { EXIT } from "../run.ts";
import { connect, positiveInteger, type ServerOptions, withServerOptions } from "../server-options.ts";

const POLL_EVERY_MS = 250;

export function register(program: Command): void {
  withServerOptions(program.command("logs"))
    .description("print a build's log")
    .argument("<build>", "its number, as status shows it", positiveInteger)
    .option("-f, --follow", "go on until the build ends; exit 1 unless it passes")
    .action(logs);
}

async function logs(id: number, options: ServerOptions & { follow?: boolean }): Promise<void> {
  const api = await connect(options);
  let shown = { attempt: 0, bytes: 0 };
  for (; ; await sleep(POLL_EVERY_MS)) {
    // The state is read first: once a build has ended, its log is complete.
    const { attempt, state, reason } = await api.get<BuildView>(`/builds/${id}`);
    if (attempt !== shown.attempt) shown = { attempt, bytes: 0 };
    if (attempt > 0) {
      for await (const chunk of api.textFrom(`/builds/${id}/log?attempt=${attempt}`, shown.bytes)) {
        shown.bytes += chunk.length;
        await new Promise((resolve) => process.stdout.write(chunk, resolve));
      }
    }
    if (options.follow && (state === "waiting" || state === "running")) continue;
    console.error(`Build ${id}: ${state}. ${reason}`);
    if (options.follow && state !== "passed") process.exitCode = EXIT.negativeVerdict;
    return;
  }
}
