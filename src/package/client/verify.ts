import { readlink } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "../../lib/system/errors.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import type { ManifestEntry } from "../meta.ts";
import { octal } from "../meta-file.ts";
import { installedManifest, type Package } from "./records.ts";
import { inspect } from "./root.ts";

export interface Problem {
  name: string;
  slot: string;
  path: string;
  problem: string;
}

/** Where the disk differs from the manifests of these packages. */
export async function verify(root: string, packages: Package[]): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const each of packages) {
    for (const entry of await installedManifest(root, each)) {
      const problem = await problemOf(root, entry).catch((error) => {
        if (hasCode(error, "EACCES")) return "cannot be read by this user";
        throw error;
      });
      if (problem) problems.push({ name: each.name, slot: each.slot, path: `/${entry.path}`, problem });
    }
  }
  return problems;
}

async function problemOf(root: string, entry: ManifestEntry): Promise<string | undefined> {
  const path = join(root, entry.path);
  const found = await inspect(root, entry.path);
  if (!found) return "is missing";
  // A folder's mode is not checked, since other packages and the base system may share the folder.
  if (entry.type === "directory") return found.isDirectory() ? undefined : "is not a folder";
  if (entry.type === "link") {
    if (!found.isSymbolicLink()) return "is not a link";
    const target = await readlink(path);
    return target === entry.target ? undefined : `points to ${target}, not ${entry.target}`;
  }
  if (!found.isFile()) return "is not a file";
  if (found.size !== entry.size || (await sha256OfFile(path)) !== entry.sha256) return "has other contents";
  const mode = found.mode & 0o7777;
  return mode === entry.mode ? undefined : `has mode ${octal(mode)}, not ${octal(entry.mode)}`;
}
