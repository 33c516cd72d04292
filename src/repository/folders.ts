import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { exists, undefinedIfAbsent } from "../lib/system/files.ts";
import { SIGNED_INDEX_FILE } from "./index-files.ts";

/** The names of the folders in `folder`, and of the links, which may lead to one. None if it does not exist. */
export async function foldersIn(folder: string): Promise<string[]> {
  const entries = (await readdir(folder, { withFileTypes: true }).catch(undefinedIfAbsent)) ?? [];
  return entries
    .filter((entry) => !entry.isFile())
    .map(({ name }) => name)
    .sort();
}

/** The architectures that a local repository has an index for. */
export async function indexedFolders(folder: string): Promise<string[]> {
  const found: string[] = [];
  for (const name of await foldersIn(folder))
    if (await exists(join(folder, name, SIGNED_INDEX_FILE))) found.push(name);
  return found;
}
