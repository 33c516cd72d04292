import type { ByteSource } from "../../lib/elf/bytes.ts";
import { type ElfFile, readElf } from "../../lib/elf/read.ts";
import { type DynamicSymbol, readDynamicSymbols } from "../../lib/elf/symbols.ts";
import { readShebang, SHEBANG_BYTES, type Shebang } from "../packaging/shebang.ts";
import type { RootFile } from "./root.ts";

/** What the loader reads of a program or shared object. */
export interface Binary extends ElfFile {
  /** The strong symbols that another file must define. */
  imports: DynamicSymbol[];
  /** By name, the versions in which it defines each symbol. */
  exports: Map<string, (string | undefined)[]>;
  versions: Set<string>;
}

/** A file that is neither a sound ELF file nor a script has neither field. */
export interface Contents {
  binary?: Binary;
  shebang?: Shebang | undefined;
}

/** About 20 MB. The C and C++ libraries have 3,000 and 6,000 symbols. */
const MOST_CACHED_SYMBOLS = 100_000;

/** By the file's identity, least recently used first. Every install test reads the same few base libraries. */
const cache = new Map<string, Contents>();
let cachedSymbols = 0;

export async function contentsOf({ identity, read }: RootFile): Promise<Contents> {
  const contents = cache.get(identity) ?? (await read(inspect));
  if (!cache.delete(identity)) cachedSymbols += weightOf(contents);
  cache.set(identity, contents);
  for (const [oldest, dropped] of cache) {
    if (cachedSymbols <= MOST_CACHED_SYMBOLS || oldest === identity) break;
    cache.delete(oldest);
    cachedSymbols -= weightOf(dropped);
  }
  return contents;
}

function weightOf({ binary }: Contents): number {
  return 1 + (binary ? binary.imports.length + binary.exports.size : 0);
}

async function inspect(source: ByteSource): Promise<Contents> {
  const elf = await readElf(source);
  if (!elf) return { shebang: readShebang(await source.read(0, Math.min(SHEBANG_BYTES, source.size))) };
  if ("damage" in elf || (elf.type !== "program" && elf.type !== "library")) return {};
  const symbols = await readDynamicSymbols(source);
  if ("damage" in symbols) return {};
  const imports = symbols.filter(({ origin, weak }) => origin !== "defined" && !weak);
  const binary: Binary = { ...elf, imports, exports: new Map(), versions: new Set() };
  for (const { name, version, origin } of symbols) {
    if (origin !== "defined") continue;
    binary.exports.set(name, [...(binary.exports.get(name) ?? []), version]);
    if (version !== undefined) binary.versions.add(version);
  }
  return { binary };
}
