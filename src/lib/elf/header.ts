import { type ByteSource, type Encoding, MalformedElfError, Table } from "./bytes.ts";

/** The processor, word size and byte order that an ELF file is built for. */
export interface ElfTarget extends Encoding {
  /** `e_machine`. */
  machine: number;
}

export interface Header {
  target: ElfTarget;
  /** `e_type`. */
  type: number;
  entry: number;
  segments: HeaderTable;
  sections: HeaderTable;
}

export interface HeaderTable {
  offset: number;
  entrySize: number;
  count: number;
}

const MAGIC = Buffer.from("\x7fELF", "latin1");
const LONGEST_HEADER = 64;

/** Undefined if the bytes are not ELF. */
export async function readHeader(source: ByteSource): Promise<Header | undefined> {
  const bytes = await source.read(0, Math.min(LONGEST_HEADER, source.size));
  if (!bytes.subarray(0, MAGIC.length).equals(MAGIC)) return undefined;
  const bits = ([undefined, 32, 64] as const)[bytes[4] ?? 0];
  const byteOrder = ([undefined, "little", "big"] as const)[bytes[5] ?? 0];
  if (!bits || !byteOrder) throw new MalformedElfError("its header names no word size or byte order");
  const header = new Table("header", bytes, { bits, byteOrder });
  const word = bits / 8;
  const tableAt = (offsetAt: number, sizeAt: number): HeaderTable => ({
    offset: header.word(offsetAt),
    entrySize: header.number(sizeAt, 2),
    count: header.number(sizeAt + 2, 2),
  });
  return {
    target: { bits, byteOrder, machine: header.number(18, 2) },
    type: header.number(16, 2),
    entry: header.word(24),
    segments: tableAt(24 + word, 30 + 3 * word),
    sections: tableAt(24 + 2 * word, 34 + 3 * word),
  };
}
