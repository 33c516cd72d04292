import { stat } from "node:fs/promises";
import { join, relative } from "node:path";
import { Option } from "commander";
import { type Config, loadConfig } from "../config/load.ts";
import { UserError } from "../lib/system/errors.ts";
import { CONFIG_FILE, topOfTree } from "./recipe-tree.ts";

export function configOption(purpose = "the configuration"): Option {
  return new Option(
    "--config <file>",
    `${purpose} (default: ${CONFIG_FILE}, here or at the top of the recipe tree)`,
  );
}

/** Loads the file that `--config` names, or else the recipe tree's. `file` is undefined if there is neither. */
export async function findConfig(given: string | undefined): Promise<Config & { file: string | undefined }> {
  if (given !== undefined) return { ...(await loadConfig(given)), file: given };
  const file = relative(".", join(await topOfTree(), CONFIG_FILE));
  if (!(await stat(file).catch(() => undefined))?.isFile())
    return { ...(await loadConfig(undefined)), file: undefined };
  const config = await loadConfig(file);
  // The file may have come with someone else's recipes, which are untrusted code.
  if (config.sandbox === "none" && !process.env.WEBHOOKSD_SANDBOX)
    throw new UserError(`${file} turns the sandbox off. If you trust it, say so with --config ${file}.`);
  return { ...config, file };
}
