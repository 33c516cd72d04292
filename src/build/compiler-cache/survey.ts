import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { lstatIfPresent } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { walkUntrusted } from "../../lib/system/untrusted.ts";
import type { BuildContext } from "../steps.ts";

/** What may change an object file without ccache noticing. */
export interface Survey {
  /** Objects are shared only between builds for which this is the same. */
  surroundings: string;
  /** Whether the sources may have inputs that the compiler's list of headers leaves out. */
  mustPreprocess: boolean;
}

const SOURCE = /\.(c|cc|cpp|cxx|c\+\+|m|mm)$/i;
/** C++ has headers without an extension. */
const HEADER = /\.(h|hh|hpp|hxx|h\+\+|inc|inl|ipp|tcc|def)$|(^|\/)[^./]+$/i;
/** Files that inline assembly embeds, precompiled headers, and files that are only asked about. */
const UNLISTED_INPUTS = ["incbin", "INCBIN", ".gch", "__has_include", "__has_embed"];
const LARGEST_SCANNED_BYTES = 2 ** 20;

/**
 * Undefined if the build folder has nothing for a C or C++ compiler.
 *
 * ccache checks the headers that a compilation read. It misses a new header that would now be found first, and a
 * change to any part of the compiler but its driver. So the names of the project's headers, the dependencies and the
 * system's programs and headers all count as surroundings.
 */
export async function survey({ folders, settings, project }: BuildContext): Promise<Survey | undefined> {
  const headers: string[] = [];
  let hasSources = false;
  for await (const { path, stats } of walkUntrusted(folders.build)) {
    hasSources ||= SOURCE.test(path);
    if (!stats.isDirectory() && HEADER.test(path)) headers.push(path);
  }
  if (!hasSources) return undefined;
  const { architecture, prefixes } = settings;
  // A package manager replaces a file by renaming, which changes its folder's time. A base is named by its packages.
  const systemTimes = (architecture.isBase ? [] : ["/usr", "/usr/local", ...prefixes])
    .flatMap((prefix) => ["bin", "include"].map((name) => join(architecture.root ?? "/", prefix, name)))
    .map((folder) => lstatIfPresent(folder)?.mtimeMs);
  const packages = project.search.packages.map(({ archiveSha256 }) => archiveSha256).sort();
  return {
    surroundings: sha256(
      JSON.stringify([architecture, project.toolchain.versions, systemTimes, packages, headers]),
    ),
    mustPreprocess: await mentionsUnlistedInputs(folders.build),
  };
}

/** A script may write the source that has the directive, so any file counts but `.gitignore` and its like. */
async function mentionsUnlistedInputs(folder: string): Promise<boolean> {
  for await (const { path, stats } of walkUntrusted(folder)) {
    if (!stats.isFile() || stats.size > LARGEST_SCANNED_BYTES || basename(path).startsWith(".")) continue;
    // The path could not be opened as it was decoded, and might lead through a link of that other name.
    if (path.includes("\uFFFD")) return true;
    try {
      const bytes = readFileSync(join(folder, path));
      if (UNLISTED_INPUTS.some((word) => bytes.includes(word))) return true;
    } catch {
      return true;
    }
  }
  return false;
}
