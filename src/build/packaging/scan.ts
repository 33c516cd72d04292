import { isUtf8 } from "node:buffer";
import { closeSync, fstatSync } from "node:fs";
import { readlink } from "node:fs/promises";
import { join } from "node:path";
import { readStaticArchive } from "../../lib/elf/archive.ts";
import { type ByteSource, bytesOfFile } from "../../lib/elf/bytes.ts";
import { readElf } from "../../lib/elf/read.ts";
import { openUntrustedDescriptor, type UntrustedEntry, walkUntrusted } from "../../lib/system/untrusted.ts";
import { describeBytes } from "../../lib/system/words.ts";
import { RecipeFault } from "../fault.ts";
import { type ContentSearch, readContents } from "./contents.ts";
import type { PackagingJob } from "./job.ts";
import { type StagedEntry, type StagedFile, shown, type Tree, treeOf } from "./tree.ts";

const MAX_ENTRIES = 1_000_000;
/** Half of what Linux allows, which leaves room for the root that a package is installed under. */
const MAX_PATH_BYTES = 2048;
const PERMISSIONS = 0o7777;

/**
 * Reads what the recipe installed. It follows no link, and opens only regular files. Without a `search`, it reads
 * only their headers.
 */
export async function scanStaging(job: PackagingJob, search?: ContentSearch): Promise<Tree> {
  const { treeBytes } = job.settings.limits;
  const entries: StagedEntry[] = [];
  let bytes = 0;
  for await (const found of walkUntrusted(job.stagingFolder)) {
    job.signal?.throwIfAborted();
    // Sparse files and hard links count at their full size, as they will in the package.
    if (found.stats.isFile()) bytes += found.stats.size;
    if (bytes > treeBytes) {
      throw new RecipeFault(
        `The installed files pass the limit of ${describeBytes(treeBytes)}: install less.`,
      );
    }
    if (entries.length === MAX_ENTRIES) {
      throw new RecipeFault(`The installed tree passes the limit of ${MAX_ENTRIES} entries: install less.`);
    }
    entries.push(await entryOf(job, found, search));
  }
  return treeOf(entries);
}

async function entryOf(
  job: PackagingJob,
  { path: relativePath, stats }: UntrustedEntry,
  search: ContentSearch | undefined,
): Promise<StagedEntry> {
  const path = `/${relativePath}`;
  if (path.includes("\uFFFD")) {
    throw new RecipeFault(`The name of ${shown(path)} is not UTF-8: rename or remove it in @post-install.`);
  }
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) {
    const start = shown(path.slice(0, 80));
    throw new RecipeFault(`The path ${start}... passes the limit of ${MAX_PATH_BYTES} bytes: shorten it.`);
  }
  const common = { path, mode: stats.mode & PERMISSIONS };
  if (stats.isDirectory()) return { type: "directory", ...common };
  if (stats.isFile()) return readStaged(job, path, (source) => readFileEntry(source, common, search));
  if (!stats.isSymbolicLink()) return { type: "special", ...common };
  const target = await readlink(join(job.stagingFolder, relativePath), "buffer");
  if (!isUtf8(target)) {
    throw new RecipeFault(
      `The target of the link ${shown(path)} is not UTF-8: mend or remove it in @post-install.`,
    );
  }
  return { type: "link", ...common, target: target.toString() };
}

export async function readFileEntry(
  source: ByteSource,
  { path, mode }: { path: string; mode: number },
  search: ContentSearch | undefined,
): Promise<StagedEntry & StagedFile> {
  const entry = { type: "file" as const, path, mode, size: source.size, ...(await inspect(source)) };
  return search ? { ...entry, contents: await readContents(source, entry, search) } : entry;
}

async function inspect(source: ByteSource): Promise<Pick<StagedFile, "elf" | "archive" | "damage">> {
  const elf = await readElf(source);
  if (elf) return "damage" in elf ? elf : { elf };
  const archive = await readStaticArchive(source);
  return archive ? { archive } : {};
}

/** Opens the staged regular file that will be installed at `path`, passes it to `read`, and closes it. */
export async function readStaged<Result>(
  { stagingFolder }: PackagingJob,
  path: string,
  read: (source: ByteSource) => Promise<Result>,
): Promise<Result> {
  const fd = await openUntrustedDescriptor(stagingFolder, path.slice(1));
  if (fd === undefined) throw changedFault(path);
  try {
    return await read(bytesOfFile({ fd }, fstatSync(fd).size));
  } finally {
    closeSync(fd);
  }
}

export function changedFault(path: string): RecipeFault {
  return new RecipeFault(`${shown(path)} changed after the install phase: leave no process running.`);
}
