import { Command } from "commander";
import { VERSION } from "../lib/system/version.ts";

type CommandModule = { register(program: Command): void };

// Only the command asked for is loaded, so that `vercmp` does not pay for the server's libraries.
const COMMANDS: Record<string, () => Promise<CommandModule>> = {
  new: () => import("./commands/new.ts"),
  show: () => import("./commands/show.ts"),
  vercmp: () => import("./commands/vercmp.ts"),
  lint: () => import("./commands/lint.ts"),
  watch: () => import("./commands/watch.ts"),
  bump: () => import("./commands/bump.ts"),
  init: () => import("./commands/init.ts"),
  doctor: () => import("./commands/doctor.ts"),
  build: () => import("./commands/build.ts"),
  package: () => import("./commands/package.ts"),
  repository: () => import("./commands/repository.ts"),
  serve: () => import("./commands/serve.ts"),
  status: () => import("./commands/status.ts"),
  logs: () => import("./commands/logs.ts"),
  retry: async () => (await import("./commands/control.ts")).controlCommand("retry"),
  cancel: async () => (await import("./commands/control.ts")).controlCommand("cancel"),
  approve: async () => (await import("./commands/control.ts")).controlCommand("approve"),
  rebuild: () => import("./commands/rebuild.ts"),
  plan: () => import("./commands/plan.ts"),
  backup: () => import("./commands/backup.ts"),
  restore: () => import("./commands/restore.ts"),
  worker: () => import("./commands/worker.ts"),
  "worker-token": () => import("./commands/worker-token.ts"),
  completion: async () => (await import("./commands/completion.ts")).completionCommand(webhooksdProgram),
};

export const EXIT_STATUS_HELP = `The exit status is 0 if all is well, 1 for a negative verdict, and 2 if the
command could not judge.`;

/** The program with the one command of this name, or if there is none, with all. */
export async function webhooksdProgram(command?: string): Promise<Command> {
  const program = new Command("webhooksd")
    .description("Builds, tests, signs and publishes packages from recipes in git.")
    .version(VERSION)
    .addHelpText("after", `\n\`webhooksd COMMAND --help\` gives a command's options.\n${EXIT_STATUS_HELP}`)
    .enablePositionalOptions()
    .exitOverride();
  const asked = Object.entries(COMMANDS).filter(([name]) => name === command);
  for (const [, load] of asked.length > 0 ? asked : Object.entries(COMMANDS))
    (await load()).register(program);
  return program;
}
