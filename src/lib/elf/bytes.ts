import { read, readSync } from "node:fs";
import { promisify } from "node:util";

/** Random access to a file, so that a large one is never held whole. */
export interface ByteSource {
  size: number;
  read(offset: number, length: number): Promise<Buffer>;
}

/** Reads up to this size are synchronous, which is quicker than going through Node's thread pool. */
const QUICK_READ_BYTES = 64 * 2 ** 10;

const readInPool = promisify(read);

export function bytesOfFile({ fd }: { fd: number }, size: number): ByteSource {
  return {
    size,
    async read(offset, length) {
      const buffer = Buffer.allocUnsafe(length);
      const bytesRead =
        length <= QUICK_READ_BYTES
          ? readSync(fd, buffer, 0, length, offset)
          : (await readInPool(fd, buffer, 0, length, offset)).bytesRead;
      return buffer.subarray(0, bytesRead);
    },
  };
}

/** Thrown for a malformed ELF file. The public readers catch it and return a `Damaged` value instead. */
export class MalformedElfError extends Error {}

export interface Damaged {
  damage: string;
}

export function asDamaged(error: unknown): Damaged {
  if (error instanceof MalformedElfError) return { damage: error.message };
  throw error;
}

export interface Encoding {
  bits: 32 | 64;
  byteOrder: "little" | "big";
}

/** About ten times the size of the tables in the largest real libraries. */
const MAX_TABLE_BYTES = 256 * 2 ** 20;

/** A range of an ELF file, held in memory. Reading outside it throws MalformedElfError. */
export class Table {
  readonly #name: string;
  readonly #bytes: Buffer;
  readonly #encoding: Encoding;
  /**
   * How many more bytes of strings may be decoded. Strings can overlap, so a small table could otherwise
   * yield gigabytes.
   */
  #stringBudget: number;

  constructor(name: string, bytes: Buffer, encoding: Encoding) {
    this.#name = name;
    this.#bytes = bytes;
    this.#encoding = encoding;
    this.#stringBudget = Math.min(16 * bytes.length + 65_536, MAX_TABLE_BYTES);
  }

  static async read(
    source: ByteSource,
    encoding: Encoding,
    name: string,
    offset: number,
    length: number,
  ): Promise<Table> {
    if (length === 0) return new Table(name, Buffer.alloc(0), encoding);
    if (offset + length > source.size)
      throw new MalformedElfError(`the file ends before the end of its ${name}`);
    if (length > MAX_TABLE_BYTES) throw new MalformedElfError(`its ${name} is too large`);
    return new Table(name, await source.read(offset, length), encoding);
  }

  get length(): number {
    return this.#bytes.length;
  }

  /** The offset of each whole record of this size. */
  *records(size: number): Generator<number> {
    for (let at = 0; at + size <= this.length; at += size) yield at;
  }

  number(at: number, size: 1 | 2 | 4): number {
    if (at + size > this.length) throw new MalformedElfError(`its ${this.#name} is cut short`);
    return this.#encoding.byteOrder === "little"
      ? this.#bytes.readUIntLE(at, size)
      : this.#bytes.readUIntBE(at, size);
  }

  /**
   * Reads an address, offset or size. A value above 2^53 loses precision, which is harmless as no file is
   * that large.
   */
  word(at: number): number {
    if (this.#encoding.bits === 32) return this.number(at, 4);
    const [low, high] = this.#encoding.byteOrder === "little" ? [at, at + 4] : [at + 4, at];
    return this.number(high, 4) * 2 ** 32 + this.number(low, 4);
  }

  hex(at: number, length: number): string {
    return this.#bytes.toString("hex", at, at + length);
  }

  string(at: number): string {
    const end = at < this.length ? this.#bytes.indexOf(0, at) : -1;
    if (end < 0) throw new MalformedElfError(`a name lies outside its ${this.#name}`);
    this.#stringBudget -= end - at;
    if (this.#stringBudget < 0) throw new MalformedElfError(`the names in its ${this.#name} are too long`);
    return this.#bytes.toString("utf8", at, end);
  }
}
