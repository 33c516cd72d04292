import { asDamaged, type ByteSource, type Damaged, MalformedElfError, type Table } from "./bytes.ts";
import {
  dynamicValue,
  type Image,
  readImage,
  readStrings,
  readTagged,
  SECTION,
  SEGMENT,
  TAG,
} from "./image.ts";
import { MACHINE } from "./targets.ts";

/** A global or weak dynamic symbol that other files can see. */
export interface DynamicSymbol {
  name: string;
  version: string | undefined;
  /** Only a reference that names the version binds to it: `name@VERSION`, as against `name@@VERSION`. */
  hidden: boolean;
  weak: boolean;
  /** `copied` is a library's variable that the loader copies into the program, which then seems to define it. */
  origin: "defined" | "undefined" | "copied";
  /** The size in bytes of a variable. Undefined for a function. */
  variableSize: number | undefined;
}

const FIELDS = {
  32: { size: 16, value: 4, length: 8, info: 12, other: 13, section: 14 },
  64: { size: 24, value: 8, length: 16, info: 4, other: 5, section: 6 },
};
const BINDING = { local: 0, weak: 2 };
/** Plain and thread-local data. */
const VARIABLE_TYPES = [1, 6];
const INVISIBLE = [1, 2];
const HIDDEN_VERSION = 0x8000;
/** Versions 0 and 1 stand for "local" and "none". */
const FIRST_VERSION = 2;
const MAX_VERSION_BYTES = 2 ** 20;

/** Empty for a file that has no dynamic symbols or is not ELF. Throws only if reading from `source` fails. */
export function readDynamicSymbols(source: ByteSource): Promise<DynamicSymbol[] | Damaged> {
  return readImage(source)
    .then((image) => (image?.dynamic.has(TAG.symbols) ? symbolsOf(image) : []))
    .catch(asDamaged);
}

async function symbolsOf(image: Image): Promise<DynamicSymbol[]> {
  const fields = FIELDS[image.target.bits];
  const strings = await readStrings(image);
  const table = await readTagged(image, TAG.symbols, "symbol table", symbolTableSize(image));
  const total = Math.floor(table.length / fields.size);
  const versions = await readTagged(image, TAG.symbolVersions, "table of symbol versions", 2 * total);
  const versionNames = await readVersionNames(image, strings);
  const copied = await findCopied(image, (index) =>
    index < total ? table.word(index * fields.size + fields.value) : undefined,
  );
  const symbols: DynamicSymbol[] = [];
  for (let index = 1; index < total; index++) {
    const at = index * fields.size;
    const info = table.number(at + fields.info, 1);
    const binding = info >> 4;
    if (binding === BINDING.local || INVISIBLE.includes(table.number(at + fields.other, 1) & 3)) continue;
    const version = versions.length > 0 ? versions.number(2 * index, 2) : 0;
    const defined = table.number(at + fields.section, 2) !== 0;
    symbols.push({
      name: strings.string(table.number(at, 4)),
      version: versionNames.get(version & ~HIDDEN_VERSION),
      hidden: (version & HIDDEN_VERSION) !== 0,
      weak: binding === BINDING.weak,
      origin: !defined ? "undefined" : copied.has(index) ? "copied" : "defined",
      variableSize: VARIABLE_TYPES.includes(info & 0xf) ? table.word(at + fields.length) : undefined,
    });
  }
  return symbols;
}

/**
 * The dynamic section does not record the symbol table's size. It is taken from the section header or,
 * without one, from the distance to the next table.
 */
function symbolTableSize(image: Image): number {
  const section = image.sectionList.find((each) => each.type === SECTION.dynamicSymbols);
  if (section) return section.size;
  const start = dynamicValue(image, TAG.symbols) ?? 0;
  const { strings, hash, gnuHash, symbolVersions, versionsDefined, versionsNeeded, rel, rela } = TAG;
  const distances = [strings, hash, gnuHash, symbolVersions, versionsDefined, versionsNeeded, rel, rela]
    .map((tag) => (dynamicValue(image, tag) ?? 0) - start)
    .filter((distance) => distance > 0);
  if (distances.length === 0) throw new MalformedElfError("its symbol table has no end");
  return Math.min(...distances);
}

async function readVersionNames(image: Image, strings: Table): Promise<Map<number, string>> {
  const names = new Map<number, string>();
  const add = (index: number, nameAt: number): void => {
    if (names.has(index)) throw new MalformedElfError("two of its symbol versions have the same number");
    names.set(index, strings.string(nameAt));
  };
  const defined = await readTagged(image, TAG.versionsDefined, "list of versions", MAX_VERSION_BYTES);
  for (const at of chain(defined, 0, 16)) {
    add(defined.number(at + 4, 2), defined.number(at + defined.number(at + 12, 4), 4));
  }
  const needed = await readTagged(image, TAG.versionsNeeded, "list of needed versions", MAX_VERSION_BYTES);
  for (const library of chain(needed, 0, 12)) {
    for (const at of chain(needed, library + needed.number(library + 8, 4), 12)) {
      add(needed.number(at + 6, 2) & ~HIDDEN_VERSION, needed.number(at + 8, 4));
    }
  }
  return new Map([...names].filter(([index]) => index >= FIRST_VERSION));
}

/**
 * Yields the offsets of a linked list's records. Each record holds the unsigned distance to the next, so the
 * list cannot loop.
 */
function* chain(table: Table, first: number, nextAt: number): Generator<number> {
  if (table.length === 0) return;
  for (let at = first, step = 1; step > 0; at += step) {
    yield at;
    step = table.number(at + nextAt, 4);
  }
}

/**
 * Finds the symbols that have a copy relocation. Its type number differs between processors, so it is
 * recognised as a relocation whose target is the symbol's own address.
 */
async function findCopied(
  image: Image,
  addressOf: (symbol: number) => number | undefined,
): Promise<Set<number>> {
  const copied = new Set<number>();
  if (!image.segmentList.some((segment) => segment.type === SEGMENT.interpreter)) return copied;
  const { bits, byteOrder, machine } = image.target;
  const word = bits / 8;
  const symbolAt = byteOrder === "big" || machine === MACHINE.mips ? 8 : 12;
  const kinds = [
    { tag: TAG.rel, sizeTag: TAG.relSize, recordSize: 2 * word },
    { tag: TAG.rela, sizeTag: TAG.relaSize, recordSize: 3 * word },
  ];
  for (const { tag, sizeTag, recordSize } of kinds) {
    const table = await readTagged(image, tag, "relocation table", dynamicValue(image, sizeTag) ?? 0);
    for (const at of table.records(recordSize)) {
      const symbol = bits === 32 ? table.number(at + 4, 4) >>> 8 : table.number(at + symbolAt, 4);
      if (symbol > 0 && addressOf(symbol) === table.word(at)) copied.add(symbol);
    }
  }
  return copied;
}
