import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { RecipeFault } from "../../fault.ts";
import type { FetchedSource, SourceJob } from "../job.ts";
import { unpackSources } from "../unpack.ts";
import { applyExactly, applyPatches } from "./apply.ts";

/**
 * The names of the patches whose whole change the sources have already: each applies in reverse with no fuzz, and does
 * not apply forwards. The sources are unpacked in new folders below the job's build folder.
 */
export async function findMergedPatches(outer: SourceJob, sources: FetchedSource[]): Promise<string[]> {
  const unpackIn = async (name: string) => {
    const job = { ...outer, buildFolder: join(outer.buildFolder, name) };
    await mkdir(job.buildFolder);
    return { job, ...(await unpackSources(job, sources)) };
  };
  // The last goes first, since it may have changed the lines of an earlier patch that was merged too.
  const backwards = await unpackIn("backwards");
  const reversible = new Set<string>();
  for (const patch of backwards.patches.toReversed()) {
    if (await applyExactly(backwards.job, patch, backwards.sourceFolder, { undo: true }))
      reversible.add(patch.name);
  }
  if (reversible.size === 0) return [];

  // A patch also applies in reverse if it undoes part of an earlier one, or if the code that it changes occurs twice.
  const { job, patches, sourceFolder } = await unpackIn("forwards");
  const merged: string[] = [];
  for (const patch of patches) {
    if (!reversible.has(patch.name)) await applyPatches(job, [patch], sourceFolder).catch(ignoreRecipeFault);
    else if (!(await applyExactly(job, patch, sourceFolder))) merged.push(patch.name);
  }
  return merged;
}

/** The build of the new version reports a patch that no longer applies. */
function ignoreRecipeFault(error: unknown): void {
  if (!(error instanceof RecipeFault)) throw error;
}
