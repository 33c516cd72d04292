import { asDamaged, type ByteSource } from "./bytes.ts";
import { type ElfTarget, readHeader } from "./header.ts";
import { sameTarget } from "./targets.ts";

/** A static library. */
export interface StaticArchive {
  /** The targets that the archive's members were compiled for, each listed once. */
  targets: ElfTarget[];
  /** Whether the archive was read to its end, and every member is an ELF file. */
  onlyElf: boolean;
}

const MAGIC = "!<arch>\n";
const MEMBER_HEADER_BYTES = 60;
const MAX_MEMBERS = 100_000;
const MAX_TARGETS = 8;
/** Matches the names of ar's own members: the symbol index and the table of long names. */
const BOOKKEEPING = /^(\/|\/\/|\/SYM64\/) +$/;

/** Undefined if the bytes are not an `ar` archive. Throws only if reading from `source` fails. */
export async function readStaticArchive(source: ByteSource): Promise<StaticArchive | undefined> {
  const text = async (offset: number, length: number): Promise<string> =>
    (await source.read(offset, Math.min(length, source.size - offset))).toString("latin1");
  if ((await text(0, MAGIC.length)) !== MAGIC) return undefined;
  const targets: ElfTarget[] = [];
  let onlyElf = true;
  for (let at = MAGIC.length, members = 0; at < source.size; members++) {
    const header = await text(at, MEMBER_HEADER_BYTES);
    const start = at + MEMBER_HEADER_BYTES;
    const size = Number(/^(\d+) *`\n$/.exec(header.slice(48))?.[1]);
    const whole = start + size <= source.size;
    if (!whole || members === MAX_MEMBERS || targets.length === MAX_TARGETS)
      return { targets, onlyElf: false };
    at = start + size + (size % 2);
    if (BOOKKEEPING.test(header.slice(0, 16))) continue;
    const member: ByteSource = { size, read: (offset, length) => source.read(start + offset, length) };
    const elf = await readHeader(member).catch(asDamaged);
    if (!elf || "damage" in elf) onlyElf = false;
    else if (!targets.some((known) => sameTarget(known, elf.target))) targets.push(elf.target);
  }
  return { targets, onlyElf };
}
