import { mkdirSync, readlinkSync, rmdirSync, symlinkSync, unlinkSync } from "node:fs";
import { join, posix } from "node:path";
import { hasCode } from "../lib/system/errors.ts";
import { quote } from "../lib/system/shell-words.ts";
import { walkUntrusted } from "../lib/system/untrusted.ts";
import { STAGING_FOLDER } from "../recipe/model.ts";
import type { Mount } from "../sandbox/types.ts";
import type { Script, ScriptResult, Shell } from "./shell.ts";

/** Where the dependencies are mounted while their slot is writable. */
const DEPENDENCIES_FOLDER = "/run/slot";

export interface WritableSlot {
  /** The read-only mount that the slot usually is. */
  usual: Mount;
  /** A host folder that does not exist yet. */
  folder: string;
  /** Opens the build's sandbox with these mounts in place of the usual one. */
  openShell(mounts: Mount[]): Promise<Shell>;
}

/**
 * Runs an install step that writes to the slot's own path, and stages what it wrote. Meanwhile the slot has a link
 * to each file of the dependencies, so that the step can use them and cannot change them.
 */
export async function installThroughSlot(
  { usual, folder, openShell }: WritableSlot,
  script: Script,
): Promise<ScriptResult> {
  const linkedFolders = await linkDependencies(usual.source, folder);
  const shell = await openShell([
    { source: folder, target: usual.target, writable: true },
    { source: usual.source, target: DEPENDENCIES_FOLDER },
  ]);
  // The copies are made inside the sandbox, since an earlier step may have left links in the staging folder.
  const [slot, staged] = [quote(usual.target), quote(STAGING_FOLDER + usual.target)];
  const text = `mkdir -p ${staged}; cp -af ${staged}/. ${slot}\n${script.text}`;
  const result = await shell.run({ ...script, text });
  if (result.exitCode !== 0) return result;
  await unlinkDependencies(folder, linkedFolders);
  return shell.run({ ...script, text: `cp -af ${slot}/. ${staged}` });
}

/** Returns the folders that it made, relative to `folder`. */
async function linkDependencies(dependencies: string, folder: string): Promise<Set<string>> {
  const made = new Set<string>();
  mkdirSync(folder);
  for await (const { path, stats } of walkUntrusted(dependencies)) {
    if (stats.isDirectory()) {
      mkdirSync(join(folder, path));
      made.add(path);
    } else symlinkSync(posix.join(DEPENDENCIES_FOLDER, path), join(folder, path));
  }
  return made;
}

async function unlinkDependencies(folder: string, linkedFolders: Set<string>): Promise<void> {
  const folders: string[] = [];
  for await (const { path, stats } of walkUntrusted(folder)) {
    const onHost = join(folder, path);
    if (stats.isDirectory() && linkedFolders.has(path)) folders.push(onHost);
    // A name that is not UTF-8 cannot be opened as it was decoded, and is none of a package's.
    if (!stats.isSymbolicLink() || path.includes("\uFFFD")) continue;
    if (readlinkSync(onHost) === posix.join(DEPENDENCIES_FOLDER, path)) unlinkSync(onHost);
  }
  for (const each of folders.reverse()) {
    try {
      rmdirSync(each);
    } catch (error) {
      if (!hasCode(error, "ENOTEMPTY", "EACCES")) throw error;
    }
  }
}
