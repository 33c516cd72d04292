import { open, stat, utimes } from "node:fs/promises";
import { undefinedIfAbsent, writeFileAtomically } from "../lib/system/files.ts";
import { falseIfDamaged } from "./kept-file.ts";

/**
 * The first bytes are compared first. A changed index has a new serial near its start, which saves reading megabytes.
 */
const HEAD_BYTES = 4096;

/**
 * Writes the file only if its contents differ, so that caches and mirrors see no needless change. Its time never goes
 * back with the clock: another web server gives that time as Last-Modified, and would answer 304.
 */
export async function writeIfChanged(path: string, content: string | Buffer): Promise<void> {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  const before = await stat(path).catch(undefinedIfAbsent);
  if (before?.size === bytes.length && (await holds(path, bytes).catch(falseIfDamaged))) return;
  const isFromFuture = before && Math.floor(before.mtimeMs) > Date.now();
  await writeFileAtomically(path, bytes);
  if (isFromFuture) await utimes(path, new Date(), new Date(before.mtimeMs + 1000));
}

async function holds(path: string, bytes: Buffer): Promise<boolean> {
  const file = await open(path).catch(undefinedIfAbsent);
  if (!file) return false;
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
    return (
      buffer.subarray(0, bytesRead).equals(bytes.subarray(0, bytesRead)) &&
      (await file.readFile()).equals(bytes)
    );
  } finally {
    await file.close();
  }
}
