import { open } from "node:fs/promises";
import { undefinedIfAbsent, writeFileAtomically } from "../lib/system/files.ts";

/**
 * The first bytes are compared first. A changed index has a new serial near its start, which saves reading megabytes.
 */
const HEAD_BYTES = 4096;

/** Writes the file only if its contents differ, so that caches and mirrors see no needless change. */
export async function writeIfChanged(path: string, content: string | Buffer): Promise<void> {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  if (!(await holds(path, bytes))) await writeFileAtomically(path, bytes);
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
