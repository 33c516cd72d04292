import { mkdir } from "node:fs/promises";
import { join, posix } from "node:path";
import type { Logger } from "pino";
import type { RecipeOrder } from "../src/queue/protocol.ts";
import type { SandboxKind } from "../src/sandbox/types.ts";
import { unpackArchive } from "../src/sandbox/unpack.ts";
import type { ServerClient } from "./server-client.ts";
import type { Workspace } from "./workspace.ts";

/** What every job of a worker has at hand. */
export interface JobContext {
  client: ServerClient;
  workspace: Workspace;
  sandbox: SandboxKind;
  /** Host files and folders that no recipe may see, should they lie in the base system. */
  hidden: string[];
  log: Logger;
}

/** Gets a recipe's folder from the server, and unpacks it under `folder`. */
export async function fetchRecipe(
  { client, sandbox }: JobContext,
  order: RecipeOrder,
  folder: string,
  signal: AbortSignal,
): Promise<{ recipeFolder: string; recipeFile: string }> {
  const [archive, recipeFolder] = [join(folder, "recipe.tar"), join(folder, "recipe")];
  const path = `/repositories/${order.repository}/trees/${order.tree}`;
  await client.patiently(() => client.download(path, archive, undefined, signal), signal);
  await mkdir(recipeFolder);
  await unpackArchive({
    archive,
    destination: recipeFolder,
    kind: sandbox,
    maxBytes: order.settings.limits.treeBytes,
    signal,
  });
  return { recipeFolder, recipeFile: posix.basename(order.file) };
}
