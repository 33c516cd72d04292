import { mkdirSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import type { Logger } from "pino";
import type { JobSpec } from "../src/protocol/worker-api.ts";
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

/** Lays out a recipe's files in `recipeFolder`, which is empty or absent. */
export async function fetchRecipe(
  { client, sandbox: kind, workspace }: JobContext,
  spec: JobSpec,
  recipeFolder: string,
  signal: AbortSignal,
): Promise<{ recipeFolder: string; recipeFile: string }> {
  mkdirSync(recipeFolder, { recursive: true });
  if (spec.files && hasPlainNames(spec.files)) {
    for (const { name, isExecutable, base64 } of spec.files)
      writeFileSync(join(recipeFolder, name), base64, {
        encoding: "base64",
        mode: isExecutable ? 0o755 : 0o644,
      });
  } else {
    await workspace.withFolder("archive", async (folder) => {
      const archive = join(folder, "recipe.tar");
      const path = `/repositories/${spec.repository}/trees/${spec.tree}`;
      await client.withRetry(() => client.download(path, archive, undefined, signal), signal);
      const maxBytes = spec.settings.limits.treeBytes;
      await unpackArchive({ archive, destination: recipeFolder, kind, maxBytes, signal });
    });
  }
  return { recipeFolder, recipeFile: posix.basename(spec.file) };
}

/**
 * Whether no name can lead out of the folder. git's own commands never write such names, but a crafted tree can
 * hold them.
 */
function hasPlainNames(files: { name: string }[]): boolean {
  return files.every(({ name }) => !name.includes("/") && !["", ".", ".."].includes(name));
}
