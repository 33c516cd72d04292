import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import { PARTIAL_PREFIX, undefinedIfAbsent } from "../lib/system/files.ts";
import { foldersIn } from "./folders.ts";
import { FORMATS } from "./formats/backend.ts";
import { backendOf } from "./formats/registry.ts";
import { PROVENANCE_SUFFIX, SBOM_SUFFIX } from "./provenance/files.ts";

/**
 * The path of the package that `path` is, or is the provenance or SBOM of. Undefined for any other file.
 * Packages and those two companions never change.
 */
export function packageFileOf(path: string): string | undefined {
  const suffix = [PROVENANCE_SUFFIX, SBOM_SUFFIX].find((each) => path.endsWith(each)) ?? "";
  const file = path.slice(0, path.length - suffix.length);
  return /\.(pkg|deb|apk)$/.test(file) ? file : undefined;
}

/**
 * The paths below `root`, a server's `repo/` folder, that must stay: the packages that a current index of any format
 * names, their provenance and SBOMs, and all that is no package. Throws if an index cannot be read.
 */
export async function neededFiles(root: string): Promise<Set<string>> {
  const named = new Set<string>();
  for (const format of FORMATS) {
    const backend = await backendOf(format);
    for (const repository of await foldersIn(root)) {
      for (const path of await backend.packageFiles(join(root, repository))) named.add(path);
    }
  }
  const entries =
    (await readdir(root, { recursive: true, withFileTypes: true }).catch(undefinedIfAbsent)) ?? [];
  const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  return new Set(
    paths.filter((path) => {
      const file = packageFileOf(path);
      return file === undefined ? !basename(path).startsWith(PARTIAL_PREFIX) : named.has(file);
    }),
  );
}
