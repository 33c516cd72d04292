// tar-stream cannot serve here: dpkg refuses its pax headers, and apk wants archives without an end.

const BLOCK_BYTES = 512;
const NAME_BYTES = 100;
const TYPE_FLAGS = {
  file: "0",
  link: "2",
  directory: "5",
  longName: "L",
  longTarget: "K",
  pax: "x",
} as const;
const MAGIC = { gnu: "ustar  \0", posix: "ustar\x0000" } as const;

/** What a reader falls back on if it does not know an owner's name. With 0, a file could become setuid root. */
const NOBODY_ID = 65534;

export const TAR_END = Buffer.alloc(2 * BLOCK_BYTES);

export interface Member {
  type: keyof typeof TYPE_FLAGS;
  name: string;
  mode: number;
  size?: number;
  target?: string;
  mtime?: Date;
  /** `USER:GROUP`. Absent for root. */
  owner?: string | undefined;
}

/**
 * A member's header in GNU format, preceded by extra members if the name or link target is too long for it.
 */
export function gnuHeader(member: Member): Buffer {
  const long = (type: Member["type"], text = ""): Buffer[] =>
    Buffer.byteLength(text) < NAME_BYTES ? [] : [whole(type, "././@LongLink", `${text}\0`, MAGIC.gnu)];
  return Buffer.concat([
    ...long("longTarget", member.target),
    ...long("longName", member.name),
    header(member, MAGIC.gnu),
  ]);
}

/** A member's header in pax format, with `records` and with extra records if the name or link target is too long. */
export function paxHeader(member: Member, records: Record<string, string>): Buffer {
  const long = Object.entries({ path: member.name, linkpath: member.target ?? "" }).filter(
    ([, text]) => Buffer.byteLength(text) >= NAME_BYTES,
  );
  const text = [...long, ...Object.entries(records)].map(paxRecord).join("");
  const extended = text === "" ? [] : [whole("pax", "PaxHeader", text, MAGIC.posix)];
  return Buffer.concat([...extended, header(member, MAGIC.posix)]);
}

/** A small file with its header. */
export function tarFile(name: string, content: string | Uint8Array, mode?: number): Buffer {
  return whole("file", name, content, MAGIC.posix, mode);
}

export function tarPadding(size: number): Buffer {
  return Buffer.alloc((BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES);
}

function whole(
  type: Member["type"],
  name: string,
  content: string | Uint8Array,
  magic: string,
  mode = 0o644,
): Buffer {
  const bytes = Buffer.from(content);
  const size = bytes.length;
  return Buffer.concat([header({ type, name, mode, size }, magic), bytes, tarPadding(size)]);
}

/** A pax record starts with its length, which counts its own digits. */
function paxRecord([key, value]: [string, string]): string {
  const rest = ` ${key}=${value}\n`;
  const bytes = Buffer.byteLength(rest);
  return `${bytes + String(bytes + String(bytes).length).length}${rest}`;
}

function header({ type, name, mode, size = 0, target = "", mtime, owner }: Member, magic: string): Buffer {
  const [user = "root", group = "root"] = owner?.split(":") ?? [];
  const block = Buffer.alloc(BLOCK_BYTES);
  const octal = (value: number, offset: number, digits: number): number =>
    block.write(value.toString(8).padStart(digits, "0"), offset, digits);
  block.write(name, 0, NAME_BYTES - 1);
  octal(mode, 100, 7);
  octal(user === "root" ? 0 : NOBODY_ID, 108, 7);
  octal(group === "root" ? 0 : NOBODY_ID, 116, 7);
  octal(size, 124, 11);
  octal(Math.max(0, Math.floor(Number(mtime ?? 0) / 1000)), 136, 11);
  block.write(" ".repeat(8), 148);
  block.write(TYPE_FLAGS[type], 156);
  block.write(target, 157, NAME_BYTES - 1);
  block.write(magic, 257);
  block.write(user, 265);
  block.write(group, 297);
  const checksum = block.reduce((sum, byte) => sum + byte, 0);
  block.write(`${checksum.toString(8).padStart(6, "0")}\0`, 148);
  return block;
}
