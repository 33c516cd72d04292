import { posix } from "node:path";
import { recipeContextFor } from "../../../config/build-settings.ts";
import type { NewCommit } from "../../../lib/git/mirror.ts";
import { UserError } from "../../../lib/system/errors.ts";
import type { UpstreamJobResult } from "../../../protocol/worker-api.ts";
import { describeDropped, dropPatches } from "../../../upstream/bump/drop-patches.ts";
import { rewriteRecipe } from "../../../upstream/bump/rewrite.ts";
import type { Trial } from "../../store/trials.ts";
import type { RepositoryParts } from "../parts.ts";
import { proposalTitle } from "./names.ts";

const MOST_PATCH_BYTES = 32 * 2 ** 20;

type Download = Extract<UpstreamJobResult, { ok: true }>;

/**
 * What to commit on `base` to move the recipe at `file` to the trial's version, or the reason why that cannot be done.
 * The server edits the files itself, and takes only hashes and the names of patches from a worker.
 */
export async function commitOfBump(
  { mirror, store, settings: [settings] }: RepositoryParts,
  trial: Trial,
  { base, file, hashes, mergedPatches = [] }: Download & { base: string; file: string },
): Promise<Pick<NewCommit, "changes" | "message"> | string> {
  if (!settings) return "The repository has no architecture.";
  const context = recipeContextFor(settings);
  const old = await mirror.readFile(base, file);
  const read = (path: string) => mirror.fileIn(trial.tree, path, MOST_PATCH_BYTES);
  try {
    const rewritten = rewriteRecipe(old, file, context, { version: trial.version, hashes });
    const { names, bytes, files } = await dropPatches(
      { bytes: rewritten, file, context, read },
      mergedPatches,
    );
    store.summaries.noteDroppedPatches(trial, names);
    const others = [...files].map(
      ([path, content]) => [posix.join(posix.dirname(file), path), content] as const,
    );
    return {
      changes: new Map([[file, bytes], ...others]),
      message: `${proposalTitle(trial)}\n${names.length > 0 ? `\n${describeDropped(names)}\n` : ""}`,
    };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return `${trial.recipe} cannot be moved to ${trial.version}: ${error.message}`;
  }
}
