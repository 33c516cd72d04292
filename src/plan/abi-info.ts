import type { Linkage } from "../build/types.ts";
import { sha256 } from "../lib/system/hash.ts";
import type { ManifestEntry, PackageMeta } from "../package/meta.ts";

/** What a build's files say about how others can use it, and how it used others. */
export interface AbiInfo extends Linkage {
  /** Every file and link that it owns. */
  paths: string[];
  /** A hash of its headers and static libraries, or null without any. */
  development: string | null;
  /** A hash of the static libraries that have no shared twin, which even a dynamic link takes in. */
  staticOnly: string | null;
  hasCompiledCode: boolean;
  /** Whoever compiles it in compiles in its dependencies too: it is a static or header-only library. */
  passesOnDependencies: boolean;
}

const HEADER = /(^|\/)include\/|\.(h|hh|hpp|hxx)$/;
const PROGRAM = /(^|\/)s?bin\/[^/]+$/;

export function abiInfoOf(packages: readonly PackageMeta[], linkage: Linkage): AbiInfo {
  const entries = packages.flatMap((item) => item.manifest).filter((entry) => entry.type !== "directory");
  const paths = new Set(entries.map((entry) => entry.path));
  const headers = entries.filter((entry) => HEADER.test(entry.path));
  const archives = entries.filter((entry) => entry.type === "file" && entry.path.endsWith(".a"));
  const hasPrograms = entries.some((entry) => PROGRAM.test(entry.path));
  const needsSonames = packages.some((item) =>
    [...item.dependencies, ...item.baseDependencies].some((need) => need.startsWith("so:")),
  );
  const hasSonames = Object.keys(linkage.exports).length > 0;
  return {
    ...linkage,
    paths: [...paths],
    development: hashOf([...headers, ...archives]),
    staticOnly: hashOf(archives.filter((entry) => !paths.has(entry.path.replace(/\.a$/, ".so")))),
    hasCompiledCode: needsSonames || hasSonames || linkage.hasStaticExecutable || archives.length > 0,
    passesOnDependencies: archives.length > 0 || (headers.length > 0 && !hasPrograms),
  };
}

function hashOf(entries: ManifestEntry[]): string | null {
  return entries.length === 0 ? null : sha256(JSON.stringify(entries));
}
