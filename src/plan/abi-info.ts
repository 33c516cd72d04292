import type { Linkage } from "../build/types.ts";
import { sha256 } from "../lib/system/hash.ts";
import type { ManifestEntry, PackageMeta } from "../package/meta.ts";

/** What a build's files offer to other packages and take from them. The planner compares it to decide on rebuilds. */
export interface AbiInfo extends Linkage {
  /** Every file and link that it owns. */
  paths: string[];
  /** A hash of its headers and static libraries, or null without any. */
  development: string | null;
  /** A hash of its headers alone, or null without any. The first release did not store it. */
  headers?: string | null;
  /** A hash of the static libraries that have no shared library beside them. Even a dynamic link copies these in. */
  staticOnly: string | null;
  hasCompiledCode: boolean;
  /**
   * True for a static or header-only library: a program that uses it also compiles in that library's own dependencies.
   */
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
    headers: hashOf(headers),
    staticOnly: hashOf(archives.filter((entry) => !paths.has(entry.path.replace(/\.a$/, ".so")))),
    hasCompiledCode: needsSonames || hasSonames || linkage.hasStaticExecutable || archives.length > 0,
    passesOnDependencies: archives.length > 0 || (headers.length > 0 && !hasPrograms),
  };
}

function hashOf(entries: ManifestEntry[]): string | null {
  return entries.length === 0 ? null : sha256(JSON.stringify(entries));
}
