import type { ElfFile } from "../../lib/elf/read.ts";
import { type DynamicSymbol, readDynamicSymbols } from "../../lib/elf/symbols.ts";
import { RecipeFault } from "../fault.ts";
import type { Linkage } from "../types.ts";
import type { PackagingJob } from "./job.ts";
import { nativeElf } from "./libraries.ts";
import { readStaged } from "./scan.ts";
import type { SplitResult } from "./split.ts";
import { shown } from "./tree.ts";

/** A program or shared object of a build. `sonames` are those under which other packages can load it. */
export interface LinkedFile {
  elf: ElfFile;
  symbols: DynamicSymbol[];
  sonames: string[];
}

export function readLinkage(job: PackagingJob, split: SplitResult): Promise<Linkage> {
  return linkageOf(stagedFiles(job, split));
}

export async function linkageOf(files: AsyncIterable<LinkedFile>): Promise<Linkage> {
  const exports = new Map<string, string[]>();
  const imports = new Set<string>();
  let hasStaticExecutable = false;
  for await (const { elf, symbols, sonames } of files) {
    hasStaticExecutable ||= elf.type === "program" && elf.interpreter === undefined;
    for (const symbol of symbols.filter(isImport)) imports.add(fullName(symbol));
    for (const soname of sonames) exports.set(soname, [...new Set(symbols.flatMap(namesThatBind))].sort());
  }
  return { exports: Object.fromEntries(exports), imports: [...imports].sort(), hasStaticExecutable };
}

async function* stagedFiles(
  job: PackagingJob,
  { installation, libraries, target }: SplitResult,
): AsyncGenerator<LinkedFile> {
  for (const entry of installation.tree.values()) {
    const elf = nativeElf(entry, target);
    if (!elf) continue;
    job.signal?.throwIfAborted();
    const symbols = await readStaged(job, entry.path, readDynamicSymbols);
    if ("damage" in symbols) throw new RecipeFault(`${shown(entry.path)} is damaged: ${symbols.damage}.`);
    yield {
      elf,
      symbols,
      sonames: libraries.filter(({ file }) => file === entry.path).map(({ soname }) => soname),
    };
  }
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
