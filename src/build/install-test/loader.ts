import { posix } from "node:path";
import type { DynamicSymbol } from "../../lib/elf/symbols.ts";
import { sameTarget } from "../../lib/elf/targets.ts";
import { hasCode } from "../../lib/system/errors.ts";
import { withOrigin } from "../packaging/libraries.ts";
import { type Binary, type Contents, contentsOf } from "./contents.ts";
import type { Root, RootFile } from "./root.ts";

/** A program or shared object in memory. */
export interface Loaded {
  file: RootFile;
  binary: Binary;
  /** The name that it was asked for by, which unlike its path does not change with its version. */
  name: string;
  /** The path that it was opened by, whose folder is its `$ORIGIN`. */
  openedAs: string;
  neededBy?: Loaded;
}

/** What the dynamic loader would make of a file. */
export interface Process {
  /** The file itself, then its libraries, breadth first. */
  loaded: Loaded[];
  missing: { soname: string; neededBy: Loaded }[];
  lacksInterpreter: boolean;
}

/**
 * Finds a file's libraries as the dynamic loader would. If `isHosted`, a library that is on no search path is taken
 * from any package of the root: a plugin gets those that its program has loaded, and a helper program those that its
 * wrapper script points it at.
 */
export async function load(root: Root, file: RootFile, binary: Binary, isHosted: boolean): Promise<Process> {
  const firstOf = async (name: string, paths: string[]): Promise<Loaded | undefined> => {
    for (const openedAs of paths.filter((path) => path.startsWith("/"))) {
      const found = root.fileAt(openedAs);
      const other = found && (await contentsOf(found).catch(skipIfUnreadable)).binary;
      if (other && sameTarget(other.target, binary.target))
        return { file: found, binary: other, name, openedAs };
    }
    return undefined;
  };
  const interpreter = binary.type === "program" ? binary.interpreter : undefined;
  const loader =
    interpreter &&
    (await firstOf(interpreter, [interpreter, ...root.base.sysroots.map((top) => top + interpreter)]));
  const loaded: Loaded[] = [
    { file, binary, name: file.path, openedAs: file.path },
    ...(loader ? [loader] : []),
  ];
  const missing: Process["missing"] = [];
  const isMusl = interpreter?.includes("ld-musl") === true;

  for (const neededBy of loaded) {
    for (const needed of new Set(neededBy.binary.needed)) {
      const soname = withOrigin(needed, neededBy.openedAs);
      if (loaded.some((each) => each.name === soname || each.binary.soname === soname)) continue;
      const folders = [...searchFolders(neededBy, isMusl), ...root.base.libraryFolders];
      const paths = soname.includes("/") ? [soname] : folders.map((folder) => `${folder}/${soname}`);
      const elsewhere = (): string[] =>
        root.packagedPaths().filter((path) => posix.basename(path) === soname);
      const found =
        (await firstOf(soname, paths)) ?? (isHosted ? await firstOf(soname, elsewhere()) : undefined);
      if (!found) missing.push({ soname, neededBy });
      else if (!loaded.some((each) => each.file.path === found.file.path))
        loaded.push({ ...found, neededBy });
    }
  }
  return { loaded, missing, lacksInterpreter: interpreter !== undefined && !loader };
}

function skipIfUnreadable(error: unknown): Contents {
  if (hasCode(error, "EACCES")) return {};
  throw error;
}

/**
 * glibc searches a file's own RUNPATH or, if it has none, the RPATH of the file and of those that led to it. musl
 * treats both as glibc treats RPATH.
 */
function searchFolders(start: Loaded, isMusl: boolean): string[] {
  const folders: string[] = [];
  for (let each: Loaded | undefined = start; each; each = each.neededBy) {
    const { openedAs, binary } = each;
    const hasRunpath = binary.runpath.length > 0;
    if (hasRunpath && each !== start && !isMusl) continue;
    folders.push(
      ...(hasRunpath ? binary.runpath : binary.rpath).map((folder) => withOrigin(folder, openedAs)),
    );
    if (hasRunpath && !isMusl) break;
  }
  return folders;
}

/** The symbols that `user` needs and that no file in `scope` defines. */
export function unresolvedSymbols(user: Binary, scope: Binary[]): DynamicSymbol[] {
  return user.imports.filter(({ name, version }) => {
    const binds = ({ exports, versions }: Binary): boolean => {
      const defined = exports.get(name);
      if (!defined) return false;
      if (version === undefined || defined.includes(version)) return true;
      // A definition without a version serves for any, but a library that has versions must have the one asked for.
      return (
        defined.includes(undefined) &&
        (versions.size === 0 || scope.some((each) => each.versions.has(version)))
      );
    };
    return !scope.some(binds);
  });
}
