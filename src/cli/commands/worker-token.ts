import type { Command } from "commander";
import type { WorkerTokenView } from "../../server/http/schemas/records.ts";
import { collect, printJson } from "../run.ts";
import { connect, type ServerOptions, withServerOptions } from "../server-options.ts";
import { printTable } from "../table.ts";

type Options = ServerOptions & { json?: boolean };

export function register(program: Command): void {
  const group = program
    .command("worker-token")
    .description("give a worker a token of its own, or revoke one");
  const command = (name: string, description: string) =>
    withServerOptions(group.command(name)).description(description).option("--json", "print JSON");
  command("add", "make a token, and print it this once")
    .argument("<name>", "its name in the list of workers and in provenance")
    .option("--arch <name>", "an architecture that it may build for; repeatable (default: all)", collect)
    .action(add);
  command("list", "list the tokens, without their secrets").action(list);
  command("revoke", "refuse a token from now on, and give its running builds to other workers")
    .argument("<name>", "the token's name")
    .action(revoke);
}

async function add(name: string, options: Options & { arch?: string[] }): Promise<void> {
  const api = await connect(options);
  const query = new URLSearchParams(options.arch && { architectures: options.arch.join() });
  const added = await api.post<{ token: string }>(`${pathOf(name)}?${query}`);
  if (options.json) return printJson(added);
  console.log(added.token);
  console.error("Give it to the worker in WEBHOOKSD_WORKER_TOKEN. It cannot be shown again.");
}

async function list(options: Options): Promise<void> {
  const tokens = await (await connect(options)).all<WorkerTokenView>("/worker-tokens");
  if (options.json) return printJson(tokens);
  printTable([
    ["NAME", "ARCHITECTURES", "ADDED"],
    ...tokens.map(({ name, architectures, createdAt }) => [name, architectures?.join() ?? "all", createdAt]),
  ]);
}

async function revoke(name: string, options: Options): Promise<void> {
  const revoked = await (await connect(options)).post<WorkerTokenView>(`${pathOf(name)}/revoke`);
  if (options.json) return printJson(revoked);
  console.log(
    `Revoked ${revoked.name}. Its running builds go to other workers. What it has built stays published.`,
  );
}

function pathOf(name: string): string {
  return `/worker-tokens/${encodeURIComponent(name)}`;
}
