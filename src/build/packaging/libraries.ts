import { posix } from "node:path";
import type { ElfTarget } from "../../lib/elf/header.ts";
import type { ElfFile } from "../../lib/elf/read.ts";
import { sameTarget } from "../../lib/elf/targets.ts";
import type { PackageMeta } from "../../package/meta.ts";
import type { BaseSystem } from "./base-system.ts";
import type { Installation } from "./installation.ts";
import { isCommand, isOnLibraryPath, plainLibraryFolder } from "./slot.ts";
import { elfOf, type StagedEntry } from "./tree.ts";

/** A library that one of the recipe's files needs, and where it comes from. */
export type LibraryNeed = { path: string; soname: string } & LibrarySource;

type LibrarySource =
  /** Installed at `library`, by this recipe or another, whose package may or may not provide the soname. */
  | { from: "file"; library: string }
  | { from: "provider"; provider: PackageMeta }
  | { from: "base" }
  | { from: "nowhere" };

/** A library that any program can load by its soname. */
export interface PublicLibrary {
  soname: string;
  /** The file or link that has this name. */
  path: string;
  file: string;
}

/** Restricts sonames to characters that are safe in file names and in dependency lists. */
const SONAME_PATTERN = /^\w[\w.+~@=-]{0,199}$/;

/**
 * The entry's ELF data, if it is a program or shared object for the target. Other files neither need nor provide
 * libraries.
 */
export function nativeElf(
  entry: StagedEntry | undefined,
  target: ElfTarget | undefined,
): ElfFile | undefined {
  const elf = elfOf(entry);
  const linked = elf?.type === "program" || elf?.type === "library";
  return linked && sameTarget(elf.target, target ?? elf.target) ? elf : undefined;
}

/** Every name on the library path that leads to one of the recipe's shared libraries. */
function libraryNames({ tree, follow }: Installation, slot: string, target?: ElfTarget): PublicLibrary[] {
  return [...tree.keys()].flatMap((path) => {
    if (!isOnLibraryPath(path, slot)) return [];
    const { outcome, path: file } = follow(path);
    const elf = outcome === "found" ? nativeElf(tree.get(file), target) : undefined;
    // The linker records a library without a soname under the name that it was found by.
    const soname = elf?.soname ?? posix.basename(path);
    return elf?.type === "library" && SONAME_PATTERN.test(soname) ? [{ soname, path, file }] : [];
  });
}

export function publicLibraries(
  installation: Installation,
  slot: string,
  target?: ElfTarget,
): PublicLibrary[] {
  const names = libraryNames(installation, slot, target);
  return names.filter(({ soname, path }) => posix.basename(path) === soname);
}

/**
 * The soname links to add to the installed files. Many Makefiles leave them to `ldconfig`, which is never run for
 * a slot. Libraries in `lib64` and the like also get a link in `lib`, the only folder on the run path.
 */
export function missingSonameLinks(
  installation: Installation,
  slot: string,
  target?: ElfTarget,
): StagedEntry[] {
  const links = new Map<string, StagedEntry>();
  const names = libraryNames(installation, slot, target);
  const add = (folder: string, soname: string, file: string): void => {
    // `lib` may be a link itself.
    const path = posix.join(installation.follow(folder).path, soname);
    if (links.has(path) || installation.tree.has(path) || installation.othersFiles.has(path)) return;
    links.set(path, { type: "link", path, mode: 0o777, target: posix.relative(posix.dirname(path), file) });
  };
  for (const { soname, path, file } of names) add(posix.dirname(path), soname, file);
  for (const { soname, path, file } of names) add(plainLibraryFolder(path), soname, file);
  return [...links.values()];
}

export async function findNeeds(
  installation: Installation,
  slot: string,
  libraries: PublicLibrary[],
  base: BaseSystem,
): Promise<LibraryNeed[]> {
  const ownPaths = new Map(libraries.map(({ soname, path }) => [soname, path]));
  const answers = new Map<string, LibrarySource>();
  const find = async (soname: string, runpath: string[], isHosted: boolean): Promise<LibrarySource> => {
    // The loader opens a name with a slash directly, so a relative one would depend on the user's current folder.
    if (soname.includes("/") && !soname.startsWith("/")) return { from: "nowhere" };
    const asked = soname.startsWith("/") ? [soname] : runpath.map((folder) => `${folder}/${soname}`);
    const library = asked.find((path) => isLibrary(installation, path, base.target)) ?? ownPaths.get(soname);
    if (library !== undefined) return { from: "file", library };
    const provider = installation.others.find(({ provides }) => provides.includes(`so:${soname}`));
    if (provider) return { from: "provider", provider };
    if (await base.hasLibrary(soname, runpath)) return { from: "base" };
    // A file outside `bin` may use a library that is on no search path: a plugin gets those that its host program
    // has loaded, and a helper program those that its wrapper script points it at.
    const loaded = isHosted ? findByName(installation, soname, base.target) : undefined;
    return loaded === undefined ? { from: "nowhere" } : { from: "file", library: loaded };
  };
  const needs: LibraryNeed[] = [];
  for (const [path, entry] of installation.tree) {
    const elf = nativeElf(entry, base.target);
    if (!elf) continue;
    const runpath = searchFolders(path, elf);
    const isHosted = elf.type !== "program" || !isCommand(path, slot);
    for (const needed of new Set(elf.needed)) {
      const soname = withOrigin(needed, path);
      const question = JSON.stringify([soname, runpath, isHosted]);
      const source = answers.get(question) ?? (await find(soname, runpath, isHosted));
      answers.set(question, source);
      needs.push({ path, soname, ...source });
    }
  }
  return needs;
}

/** The folders that an ELF file tells the loader to search. RUNPATH, where there is one, replaces RPATH. */
export function searchFolders(path: string, { rpath, runpath }: ElfFile): string[] {
  const folders = (runpath.length > 0 ? runpath : rpath).map((folder) => withOrigin(folder, path));
  return folders.filter((folder) => folder.startsWith("/"));
}

export function withOrigin(text: string, path: string): string {
  return text.replace(/\$(ORIGIN\b|\{ORIGIN\})/g, () => posix.dirname(path));
}

function isLibrary({ tree, othersFiles, follow }: Installation, path: string, target?: ElfTarget): boolean {
  const { outcome, path: file } = follow(path);
  if (outcome !== "found") return false;
  if (tree.has(file)) return nativeElf(tree.get(file), target) !== undefined;
  return othersFiles.get(file)?.entry.type === "file";
}

function findByName(installation: Installation, name: string, target?: ElfTarget): string | undefined {
  const paths = [...installation.tree.keys(), ...installation.othersFiles.keys()];
  return paths.find((path) => path.endsWith(`/${name}`) && isLibrary(installation, path, target));
}
