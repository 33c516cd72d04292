import { readFileIfPresent, writeFileAtomically } from "../system/files.ts";

/** Leaves a file that is right already alone, so that caches and mirrors see no change. */
export async function writeIfChanged(path: string, content: string | Buffer): Promise<void> {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  if (!(await readFileIfPresent(path))?.equals(bytes)) await writeFileAtomically(path, bytes);
}
