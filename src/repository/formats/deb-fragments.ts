import { subtle } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { writeIfChanged } from "../write-if-changed.ts";

// Each architecture writes its paragraphs to a fragment file, and `Packages` is all the fragments joined. A fragment
// begins with its own hash, so that one architecture never signs what a damaged disk has made of another's.

export const FRAGMENT_PREFIX = ".packages-";
const HEAD_BYTES = "# \n".length + 64;

export async function fragmentsIn(folder: string): Promise<string[]> {
  const files = (await readdir(folder).catch(undefinedIfAbsent)) ?? [];
  return files.filter((file) => file.startsWith(FRAGMENT_PREFIX)).sort();
}

export async function fragmentOf(paragraphs: string): Promise<Buffer> {
  const bytes = Buffer.from(paragraphs);
  return Buffer.concat([Buffer.from(`# ${await hashOf(bytes)}\n`), bytes]);
}

export function writeFragment(folder: string, debArch: string, fragment: Buffer): Promise<void> {
  return writeIfChanged(join(folder, FRAGMENT_PREFIX + debArch), fragment);
}

/** The paragraphs of a fragment, or none if it is damaged. Those of the first release have no hash. */
export async function readFragment(path: string): Promise<Buffer> {
  const fragment = await readFile(path);
  const [head, paragraphs] = [fragment.toString("latin1", 0, HEAD_BYTES), fragment.subarray(HEAD_BYTES)];
  if (head.startsWith("Package: ")) return fragment;
  return head === `# ${await hashOf(paragraphs)}\n` ? paragraphs : Buffer.alloc(0);
}

/** Unlike createHash, this works off the event loop. */
export async function hashOf(bytes: Buffer): Promise<string> {
  return Buffer.from(await subtle.digest("SHA-256", bytes)).toString("hex");
}
