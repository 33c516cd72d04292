#!/usr/bin/env node
import { Command } from "commander";
import { VERSION } from "../system/version.ts";
import { runProgram } from "./run.ts";

type CommandModule = { register(program: Command): void };

// Only the command asked for is loaded, so that `vercmp` does not pay for the server's libraries.
const COMMANDS: Record<string, () => Promise<CommandModule>> = {
  show: () => import("./show.ts"),
  vercmp: () => import("./vercmp.ts"),
  lint: () => import("./lint.ts"),
  watch: () => import("./watch.ts"),
  bump: () => import("./bump.ts"),
  init: () => import("./init.ts"),
  doctor: () => import("./doctor.ts"),
  build: () => import("./build.ts"),
  package: () => import("./package.ts"),
  repository: () => import("./repository.ts"),
  serve: () => import("./serve.ts"),
  status: () => import("./status.ts"),
  logs: () => import("./logs.ts"),
  retry: async () => (await import("./control.ts")).controlCommand("retry"),
  cancel: async () => (await import("./control.ts")).controlCommand("cancel"),
  approve: async () => (await import("./control.ts")).controlCommand("approve"),
  plan: () => import("./plan.ts"),
  backup: () => import("./backup.ts"),
  restore: () => import("./restore.ts"),
  worker: () => import("./worker.ts"),
};

const HELP = `
\`webhooksd COMMAND --help\` gives a command's options. The exit status is 0 if all
is well, 1 for a negative verdict, and 2 if the command could not judge.`;

const program = new Command("webhooksd")
  .description("Builds, tests, signs and publishes packages from recipes in git.")
  .version(VERSION)
  .addHelpText("after", HELP)
  .enablePositionalOptions()
  .exitOverride();

const asked = Object.entries(COMMANDS).filter(([name]) => name === process.argv[2]);
for (const [, load] of asked.length > 0 ? asked : Object.entries(COMMANDS)) (await load()).register(program);
await runProgram(program);
