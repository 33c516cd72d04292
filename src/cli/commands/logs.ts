import { createReadStream } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import { suggest } from "../../lib/spec/nearest.ts";
import { UserError } from "../../lib/system/errors.ts";
import type { BuildView, RecipeView } from "../../server/http/schemas/records.ts";
import type { ApiClient } from "../api-client.ts";
import { findConfig } from "../config-option.ts";
import { defaultOutFolder } from "../local/default-out.ts";
import { EXIT } from "../run.ts";
import { connect, type ServerOptions, withServerOptions } from "../server-options.ts";

const POLL_EVERY_MS = 250;

interface Options extends ServerOptions {
  follow?: boolean;
  arch?: string;
  out?: string;
}

export function register(program: Command): void {
  withServerOptions(program.command("logs"))
    .description("print the log of a server's build, or of a recipe's last build here or else on the server")
    .argument("<build|recipe>", "a build's number, as status shows it, or a recipe's name")
    .option(
      "--arch <arch>",
      "the recipe's architecture (default: one on which it did not pass, if there is one)",
    )
    .option("--out <dir>", "the --out of webhooksd build, if that was given")
    .option("-f, --follow", "go on until the server's build ends; exit 1 unless it passes")
    .action(logs);
}

async function logs(subject: string, options: Options): Promise<void> {
  const isNumber = /^[1-9]\d*$/.test(subject) && options.out === undefined;
  if (isNumber) return printBuildLog(await connect(options), Number(subject), options);
  const config = await findConfig(options.config);
  const names: string[] = [];
  if (options.out !== undefined || (options.server === undefined && !options.follow)) {
    const { localLogsIn } = await import("../local/logs.ts");
    const out = resolve(options.out ?? (await defaultOutFolder(config)));
    const all = (await localLogsIn(out, config)).filter(({ arch }) => arch === (options.arch ?? arch));
    const log = all.find(({ recipe }) => recipe === subject);
    if (log) {
      for await (const chunk of createReadStream(log.path)) await print(chunk);
      return console.error(`This is ${log.path}.`);
    }
    names.push(...all.map(({ recipe }) => recipe));
    if (options.out !== undefined || (names.length > 0 && config.repositories.length === 0))
      throw new UserError(
        `There is no log of ${subject} in ${out}: ${suggest(subject, names, "build it, or name a server with --server.")}`,
      );
  }
  const api = await connect(options);
  await printBuildLog(api, await buildOf(api, subject, options.arch), options);
}

async function buildOf(api: ApiClient, name: string, arch: string | undefined): Promise<number> {
  const recipes = await api.all<RecipeView>("/recipes");
  const named = recipes.filter(({ recipe }) => recipe === name);
  if (named.length === 0) {
    const names = recipes.map(({ recipe }) => recipe);
    throw new UserError(
      `The server has no recipe ${name}: ${suggest(name, names, "webhooksd status --all lists them.")}`,
    );
  }
  const targets = named
    .flatMap(({ architectures }) => Object.entries(architectures))
    .flatMap(([each, target]) => (each === (arch ?? each) && target.build ? target : []));
  const inState = (...states: string[]) => targets.find(({ state }) => states.includes(state));
  const { build } = inState("failed", "error") ?? inState("running") ?? targets[0] ?? {};
  if (!build) throw new UserError(`The server has no build of ${name}${arch ? ` for ${arch}` : ""}.`);
  return build;
}

async function printBuildLog(api: ApiClient, id: number, { follow }: Options): Promise<void> {
  let shown = { attempt: 0, bytes: 0 };
  for (; ; await sleep(POLL_EVERY_MS)) {
    // The state is read first: once a build has ended, its log is complete.
    const { attempt, state, reason } = await api.get<BuildView>(`/builds/${id}`);
    if (attempt !== shown.attempt) shown = { attempt, bytes: 0 };
    if (attempt > 0) {
      for await (const chunk of api.textFrom(`/builds/${id}/log?attempt=${attempt}`, shown.bytes)) {
        shown.bytes += chunk.length;
        await print(chunk);
      }
    }
    if (follow && (state === "waiting" || state === "running")) continue;
    console.error(`Build ${id}: ${state}. ${reason}`);
    if (follow && state !== "passed") process.exitCode = EXIT.negativeVerdict;
    return;
  }
}

function print(chunk: Uint8Array): Promise<unknown> {
  return new Promise((done) => process.stdout.write(chunk, done));
}
