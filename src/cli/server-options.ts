import { type Command, InvalidArgumentError, Option } from "commander";
import { localUrl } from "../lib/system/urls.ts";
import { ApiClient } from "./api-client.ts";
import { configOption, findConfig } from "./config-option.ts";

export interface ServerOptions {
  server?: string;
  config?: string;
}

export function httpUrl(text: string): string {
  if (!/^https?:\/\//.test(text) || !URL.canParse(text))
    throw new InvalidArgumentError("It must start with http:// or https://.");
  return text;
}

export function positiveInteger(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number, 1 or more.");
  return Number(text);
}

/** Adds the options of a command that talks to a running server. */
export function withServerOptions(command: Command): Command {
  const server = new Option("--server <url>", "the server's address (default: the configuration's listen)");
  return command
    .addOption(server.env("WEBHOOKSD_SERVER").argParser(httpUrl))
    .addOption(configOption("the configuration, for its listen and admin-token"));
}

export async function connect(options: ServerOptions): Promise<ApiClient> {
  const { listen, adminToken } = await findConfig(options.config);
  return new ApiClient(options.server ?? localUrl(listen.host, listen.port), adminToken);
}
