import { type ByteSource, MalformedElfError, Table } from "./bytes.ts";
import { type Header, type HeaderTable, readHeader } from "./header.ts";

/** A segment or a section. */
export interface Region {
  type: number;
  offset: number;
  address: number;
  size: number;
}

/** An ELF file's structure, as the dynamic loader finds it. */
export interface Image extends Header {
  source: ByteSource;
  segmentList: Region[];
  sectionList: Region[];
  /** By tag, the values of the dynamic section in their order. */
  dynamic: Map<number, number[]>;
}

export const SEGMENT = { load: 1, dynamic: 2, interpreter: 3, note: 4 };
export const SECTION = { noBits: 8, dynamicSymbols: 11 };
export const TAG = {
  needed: 1,
  hash: 4,
  strings: 5,
  symbols: 6,
  rela: 7,
  relaSize: 8,
  stringsSize: 10,
  soname: 14,
  rpath: 15,
  rel: 17,
  relSize: 18,
  runpath: 29,
  gnuHash: 0x6ffffef5,
  symbolVersions: 0x6ffffff0,
  flags1: 0x6ffffffb,
  versionsDefined: 0x6ffffffc,
  versionsNeeded: 0x6ffffffe,
};

const MAX_DYNAMIC_BYTES = 65_536;

export async function readImage(source: ByteSource): Promise<Image | undefined> {
  const header = await readHeader(source);
  if (!header) return undefined;
  const word = header.target.bits / 8;
  const readRegions = async (name: string, place: HeaderTable, fields: Region): Promise<Region[]> => {
    if (place.count === 0) return [];
    if (place.entrySize < fields.size + word)
      throw new MalformedElfError(`the entries of its ${name} are too small`);
    const table = await Table.read(source, header.target, name, place.offset, place.count * place.entrySize);
    return Array.from(table.records(place.entrySize), (at) => ({
      type: table.number(at + fields.type, 4),
      offset: table.word(at + fields.offset),
      address: table.word(at + fields.address),
      size: table.word(at + fields.size),
    }));
  };
  const segmentFields = { type: 0, offset: word, address: 2 * word, size: 4 * word };
  const sectionFields = { type: 4, address: 8 + word, offset: 8 + 2 * word, size: 8 + 3 * word };
  const segmentList = await readRegions("segment table", header.segments, segmentFields);
  const sectionList = await readRegions("section table", header.sections, sectionFields);
  const image = { ...header, source, segmentList, sectionList };
  return { ...image, dynamic: await readDynamic(image) };
}

/**
 * Reads the first segment of this type. Undefined if there is none, or if this is a separate debug file,
 * which keeps the program's headers but not the segment's contents.
 */
export async function readSegment(
  image: Omit<Image, "dynamic">,
  type: number,
  name: string,
  maxBytes: number,
): Promise<Table | undefined> {
  const segment = image.segmentList.find((each) => each.type === type);
  if (!segment?.size) return undefined;
  const sections = image.sectionList.filter((each) => each.address === segment.address && each.size > 0);
  if (sections.length > 0 && sections.every((each) => each.type === SECTION.noBits)) return undefined;
  return Table.read(image.source, image.target, name, segment.offset, Math.min(segment.size, maxBytes));
}

async function readDynamic(image: Omit<Image, "dynamic">): Promise<Map<number, number[]>> {
  const dynamic = new Map<number, number[]>();
  const table = await readSegment(image, SEGMENT.dynamic, "dynamic section", MAX_DYNAMIC_BYTES);
  if (!table) return dynamic;
  const word = image.target.bits / 8;
  for (const at of table.records(2 * word)) {
    const tag = table.word(at);
    if (tag === 0) break;
    const values = dynamic.get(tag) ?? [];
    values.push(table.word(at + word));
    dynamic.set(tag, values);
  }
  return dynamic;
}

export function dynamicValue(image: Image, tag: number): number | undefined {
  return image.dynamic.get(tag)?.at(-1);
}

/** The table at the address that `tag` gives, cut at the end of its segment. Empty without the tag. */
export async function readTagged(image: Image, tag: number, name: string, length: number): Promise<Table> {
  const address = dynamicValue(image, tag);
  if (address === undefined || length === 0) return Table.read(image.source, image.target, name, 0, 0);
  const segment = image.segmentList.find(
    (each) => each.type === SEGMENT.load && address >= each.address && address < each.address + each.size,
  );
  if (!segment) throw new MalformedElfError(`its ${name} is in no segment`);
  const start = address - segment.address;
  const kept = Math.min(length, segment.size - start);
  return Table.read(image.source, image.target, name, segment.offset + start, kept);
}

export function readStrings(image: Image): Promise<Table> {
  return readTagged(image, TAG.strings, "string table", dynamicValue(image, TAG.stringsSize) ?? 0);
}
