import { basename, join } from "node:path";
import type { Config } from "../../config/load.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { topOfTree } from "../recipe-tree.ts";

/** Where `webhooksd build` puts packages without `--out`. Each recipe tree has a folder of its own, outside its checkout. */
export async function defaultOutFolder({ packagesDirectory, dataDirectory }: Config): Promise<string> {
  if (packagesDirectory) return packagesDirectory;
  const top = await topOfTree();
  return join(dataDirectory, "local/out", `${basename(top)}-${sha256(top).slice(0, 8)}`);
}
