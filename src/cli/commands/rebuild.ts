import { setTimeout } from "node:timers/promises";
import type { Command } from "commander";
import { UserError } from "../../lib/system/errors.ts";
import { printable } from "../../lib/system/printable.ts";
import type {
  BuildView,
  RebuildReceipt,
  RepositoryView,
  RunView,
} from "../../server/http/schemas/records.ts";
import type { ApiClient } from "../api-client.ts";
import { EXIT, printJson } from "../run.ts";
import { connect, type ServerOptions, withServerOptions } from "../server-options.ts";
import { printTable } from "../table.ts";

interface Options extends ServerOptions {
  all?: boolean;
  trial?: boolean;
  repository?: string;
  json?: boolean;
}

const POLL_MS = 1000;

export function register(program: Command): void {
  withServerOptions(program.command("rebuild"))
    .description("have the server build recipes again, in today's base and with today's dependencies")
    .argument("[recipe...]", "a recipe's name")
    .option("--all", "every recipe")
    .option("--trial", "publish nothing: wait for the builds, and report what fails")
    .option("--repository <name>", "the repository, if the server has several")
    .option("--json", "print JSON")
    .action(rebuild);
}

async function rebuild(recipes: string[], options: Options): Promise<void> {
  if (recipes.length > 0 === Boolean(options.all))
    throw new UserError("Either name the recipes to rebuild, or give --all.");
  const api = await connect(options);
  const repository = encodeURIComponent(options.repository ?? (await onlyRepository(api)));
  const query = new URLSearchParams(options.all ? { all: "true" } : { recipes: recipes.join() });
  if (options.trial) query.set("trial", "true");
  const receipt = await api.post<RebuildReceipt>(`/repositories/${repository}/rebuild?${query}`);
  if (!options.json) console.log(receipt.reason);
  if (receipt.run !== null) await reportTrial(api, receipt.run, options);
  else if (options.json) printJson(receipt);
}

async function onlyRepository(api: ApiClient): Promise<string> {
  const names = (await api.all<RepositoryView>("/repositories")).map(({ name }) => name);
  const [only, another] = names;
  if (only === undefined || another)
    throw new UserError(`Choose one of the server's repositories with --repository: ${names.join(", ")}.`);
  return only;
}

async function reportTrial(api: ApiClient, id: number, { json }: Options): Promise<void> {
  let run = await api.get<RunView>(`/runs/${id}`);
  while (run.state === "running") {
    await setTimeout(POLL_MS);
    run = await api.get(`/runs/${id}`);
  }
  const builds = await api.all<BuildView>("/builds", { run: String(id) });
  const broken = builds.filter(({ state }) => state !== "passed").reverse();
  if (run.state !== "passed")
    process.exitCode = run.state === "failed" ? EXIT.negativeVerdict : EXIT.couldNotJudge;
  if (json) return printJson({ run, broken });
  if (broken.length > 0)
    printTable([
      ["BUILD", "RECIPE", "ARCH", "STATE", "REASON"],
      ...broken.map((build) => [String(build.id), build.recipe, build.arch, build.state, build.reason]),
    ]);
  console.log(printable(`Run ${id} ${run.state}. ${run.reason}`));
}
