import { posix } from "node:path";
import { type DynamicSymbol, readDynamicSymbols } from "../../lib/elf/symbols.ts";
import { RecipeFault } from "../fault.ts";
import type { Linkage } from "../types.ts";
import { referencesOf } from "./file-needs.ts";
import type { PackagingJob } from "./job.ts";
import { nativeElf, searchFolders } from "./libraries.ts";
import { readStaged } from "./scan.ts";
import { isSample, placeInSlot } from "./slot.ts";
import type { SplitResult } from "./split.ts";
import { elfOf, type StagedEntry, shown } from "./tree.ts";

/** A file or link of a build. */
export interface LinkedFile {
  entry: StagedEntry;
  slot: string;
  /** Only of a program or shared object. */
  symbols?: DynamicSymbol[] | undefined;
  /** Those under which other packages can load it. */
  sonames: string[];
}

export function readLinkage(job: PackagingJob, split: SplitResult): Promise<Linkage> {
  const { othersFiles } = split.installation;
  return linkageOf(stagedFiles(job, split), (item) =>
    item.startsWith("/") ? othersFiles.has(item) : othersFiles.size > 0,
  );
}

/** `mayBeOffered` keeps out of `uses` what no dependency has. */
export async function linkageOf(
  files: AsyncIterable<LinkedFile>,
  mayBeOffered: (item: string) => boolean = () => true,
): Promise<Linkage> {
  const exports = new Map<string, string[]>();
  const variables = new Map<string, Record<string, number>>();
  const [imports, uses, needed] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const loadable: { name: string; folder: string }[] = [];
  let hasStaticExecutable = false;
  for await (const { entry, slot, symbols, sonames } of files) {
    for (const item of usesOf(entry, slot).filter(mayBeOffered)) uses.add(item);
    const elf = elfOf(entry);
    if (!elf || !symbols) continue;
    hasStaticExecutable ||= elf.type === "program" && elf.interpreter === undefined;
    for (const symbol of symbols.filter(isImport)) imports.add(fullName(symbol));
    for (const soname of sonames) {
      exports.set(soname, [...new Set(symbols.flatMap(namesThatBind))].sort());
      const sizes = symbols.flatMap(sizesByName);
      if (sizes.length > 0) variables.set(soname, Object.fromEntries(sizes));
    }
    for (const name of elf.needed) needed.add(posix.basename(name));
    const name = elf.soname ?? posix.basename(entry.path);
    if (elf.type === "library" && !(sonames.length > 0 && name.startsWith("lib")))
      loadable.push({ name, folder: posix.dirname(entry.path) });
  }
  const pluginFolders = new Set(loadable.filter(({ name }) => !needed.has(name)).map(({ folder }) => folder));
  return {
    exports: Object.fromEntries(exports),
    imports: [...imports].sort(),
    hasStaticExecutable,
    ...(variables.size > 0 && { variables: Object.fromEntries(variables) }),
    ...(uses.size > 0 && { uses: [...uses].sort() }),
    ...(pluginFolders.size > 0 && { pluginFolders: [...pluginFolders].sort() }),
  };
}

async function* stagedFiles(
  job: PackagingJob,
  { installation, libraries, target, slot }: SplitResult,
): AsyncGenerator<LinkedFile> {
  for (const entry of installation.tree.values()) {
    job.signal?.throwIfAborted();
    const symbols = nativeElf(entry, target) && (await readStaged(job, entry.path, readDynamicSymbols));
    if (symbols && "damage" in symbols)
      throw new RecipeFault(`${shown(entry.path)} is damaged: ${symbols.damage}.`);
    const sonames = symbols ? libraries.filter(({ file }) => file === entry.path) : [];
    yield { entry, slot, symbols, sonames: sonames.map(({ soname }) => soname) };
  }
}

/** The paths, commands and modules that a file or link may be relying on. */
function usesOf(entry: StagedEntry, slot: string): string[] {
  if (entry.type === "link") return [posix.resolve(posix.dirname(entry.path), entry.target)];
  if (entry.type !== "file" || isSample(placeInSlot(entry.path, slot) ?? "")) return [];
  const { elf, contents } = entry;
  const libraries = elf
    ? searchFolders(entry.path, elf).flatMap((folder) => elf.needed.map((name) => posix.join(folder, name)))
    : [];
  const referred = referencesOf(entry, slot).flatMap(({ choices }) => choices);
  return [...libraries, ...referred, ...(contents?.namedPaths ?? [])];
}

function sizesByName(symbol: DynamicSymbol): [string, number][] {
  const { variableSize } = symbol;
  return variableSize === undefined ? [] : namesThatBind(symbol).map((name) => [name, variableSize]);
}

function isImport({ origin, weak }: DynamicSymbol): boolean {
  return origin === "copied" || (origin === "undefined" && !weak);
}

function fullName({ name, version }: DynamicSymbol): string {
  return version === undefined ? name : `${name}@${version}`;
}

/**
 * The names by which an importer can bind to a symbol. A default version also answers to the plain name, which is
 * what files linked before the library had symbol versions ask for.
 */
function namesThatBind(symbol: DynamicSymbol): string[] {
  // The linker adds a symbol for each version, which nothing imports.
  if (symbol.origin !== "defined" || symbol.name === symbol.version) return [];
  return symbol.hidden ? [fullName(symbol)] : [fullName(symbol), symbol.name];
}
