import { createReadStream } from "node:fs";
import { appendFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import type { z } from "zod";
import { exists, writeFileAtomically } from "../../lib/system/files.ts";
import { checkFormat, FORMAT } from "../../package/stored.ts";
import { readUnlessDamaged } from "../kept-file.ts";

/** A second copy of each record file, by its path. Nothing else could tell what a lost one said. */
export interface RecordCopies {
  read(path: string): Buffer;
  append(path: string, bytes: Buffer): void;
}

/** An append-only file of JSON lines. */
export class RecordFile {
  readonly #path: string;
  readonly #copies: RecordCopies | undefined;

  private constructor(path: string, copies: RecordCopies | undefined) {
    this.#path = path;
    this.#copies = copies;
  }

  /**
   * Brings the file and its copy into agreement. The file may go on where its copy ends: after a crash, after a restore,
   * and if the first release wrote it.
   */
  static async open(path: string, copies?: RecordCopies): Promise<RecordFile> {
    const file = new RecordFile(path, copies);
    if (!copies) return file;
    const [copy, bytes] = [copies.read(path), await file.#bytes()];
    const rest = bytes.subarray(copy.length);
    const goesOn = bytes.subarray(0, copy.length).equals(copy) && rest.toString("latin1", 0, 1) === "\n";
    if (goesOn || (copy.length === 0 && rest.length > 0)) copies.append(path, rest);
    else if (!bytes.equals(copy)) await writeFileAtomically(path, copy);
    return file;
  }

  /**
   * A line that a crash left incomplete is skipped: an index is written only after its records, so it is safe to do that
   * work again.
   */
  async *records<T>(schema: z.ZodType<T>): AsyncGenerator<T> {
    if (!(await exists(this.#path))) return;
    for await (const line of createInterface({ input: createReadStream(this.#path) })) {
      const record = parseUnlessTorn(line);
      if (!record) continue;
      checkFormat(record.format, this.#path);
      yield schema.parse(record);
    }
  }

  async append(records: object[]): Promise<void> {
    if (records.length === 0) return;
    // The line break goes first, to separate a record from one that a crash left incomplete.
    const text = records.map((record) => `\n${JSON.stringify({ format: FORMAT, ...record })}`).join("");
    if (await exists(this.#path)) await appendFile(this.#path, text, { flush: true });
    else await writeFileAtomically(this.#path, text);
    this.#copies?.append(this.#path, Buffer.from(text));
  }

  /** Writes the file again if it differs from its copy. */
  async mend(): Promise<void> {
    const copy = this.#copies?.read(this.#path);
    if (copy && !copy.equals(await this.#bytes())) await writeFileAtomically(this.#path, copy);
  }

  async #bytes(): Promise<Buffer> {
    return (await readUnlessDamaged(this.#path)) || Buffer.alloc(0);
  }
}

function parseUnlessTorn(line: string): { format?: unknown } | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
