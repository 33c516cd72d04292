import { createReadStream } from "node:fs";
import { appendFile } from "node:fs/promises";
import { dirname } from "node:path";
import { createInterface } from "node:readline";
import type { z } from "zod";
import { exists, flushToDisk } from "../../lib/system/files.ts";
import { checkFormat, FORMAT } from "../../package/stored.ts";

/**
 * The records of an append-only file. A line that a crash left incomplete is skipped: an index is written only after
 * its records, so it is safe to do that work again.
 */
export async function* readRecords<T>(path: string, schema: z.ZodType<T>): AsyncGenerator<T> {
  if (!(await exists(path))) return;
  for await (const line of createInterface({ input: createReadStream(path) })) {
    const record = parseUnlessTorn(line);
    if (!record) continue;
    checkFormat(record.format, path);
    yield schema.parse(record);
  }
}

export async function appendRecords(path: string, records: object[]): Promise<void> {
  if (records.length === 0) return;
  const isNew = !(await exists(path));
  // The line break goes first, to separate a record from one that a crash left incomplete.
  const lines = records.map((record) => `\n${JSON.stringify({ format: FORMAT, ...record })}`);
  await appendFile(path, lines.join(""), { flush: true });
  if (isNew) await flushToDisk(dirname(path));
}

function parseUnlessTorn(line: string): { format?: unknown } | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
