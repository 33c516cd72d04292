import { createHash } from "node:crypto";
import { constants } from "node:fs";
import { mkdir } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import pLimit from "p-limit";
import { type Pack, pack } from "tar-stream";
import type { ByteSource } from "../../lib/elf/bytes.ts";
import type { ManifestEntry, UnsignedPackage } from "../../package/meta.ts";
import type { Linkage } from "../types.ts";
import type { PackagingJob } from "./job.ts";
import { readLinkage } from "./linkage.ts";
import { changedFault, readStaged } from "./scan.ts";
import type { SplitPackage, SplitResult } from "./split.ts";
import { isWithin, type StagedEntry } from "./tree.ts";
import { writeXz } from "./xz.ts";

const CHUNK_BYTES = 256 * 2 ** 10;
const TAR_BYTES_PER_ENTRY = 1024;
/** Each xz may take 400 MB of memory. */
const MOST_AT_ONCE = 3;

/** Writes each package's files to `NAME/files.tar.xz` in the output folder. */
export async function archivePackages(
  job: PackagingJob,
  split: SplitResult,
): Promise<{ packages: UnsignedPackage[]; linkage: Linkage }> {
  const linkage = await readLinkage(job, split);
  const inTurn = pLimit(Math.min(availableParallelism(), MOST_AT_ONCE));
  const archiving = split.packages.map((each) => inTurn(() => archive(job, each)));
  // Let every xz end before throwing, so that none is still writing to the work folder when it is removed.
  await Promise.allSettled(archiving);
  return { packages: await Promise.all(archiving), linkage };
}

async function archive(job: PackagingJob, { summary, entries }: SplitPackage): Promise<UnsignedPackage> {
  const folder = join(job.outputFolder, summary.name);
  await mkdir(folder, { recursive: true });
  const archivePath = join(folder, "files.tar.xz");
  const size = entries.reduce(
    (sum, entry) => sum + TAR_BYTES_PER_ENTRY + (entry.type === "file" ? entry.size : 0),
    0,
  );
  const tar = pack();
  const manifest: ManifestEntry[] = [];
  const fill = async (): Promise<void> => {
    for (const entry of entries) {
      if (entry.type !== "special")
        manifest.push(await add(tar, { ...entry, mode: modeOf(entry, summary.slot) }, job));
    }
    tar.finalize();
  };
  let filled: Promise<void> | undefined;
  const start = (): Pack => {
    // A failure to fill the archive reaches the caller as the failure of its stream.
    filled = fill().catch((error) => tar.destroy(error));
    return tar;
  };
  const archiveSha256 = await writeXz(start, size, archivePath, job.signal).finally(() => {
    tar.destroy();
    return filled;
  });
  return { meta: { ...summary, archiveSha256, manifest }, archivePath };
}

/**
 * The mode to archive, without the bits that come from the umask or the work folder: group write (unless the file
 * is world-writable), and a folder's setuid and setgid.
 */
function modeOf({ type, path, mode, isModeDeclared }: StagedEntry, slot: string): number {
  if (isModeDeclared) return mode;
  if (type === "link") return 0o777;
  if (type === "directory" && isWithin(slot, path)) return 0o755;
  const inherited = type === "directory" ? 0o6000 : 0;
  const groupWrite = mode & constants.S_IWOTH ? 0 : constants.S_IWGRP;
  return mode & ~inherited & ~groupWrite;
}

async function add(
  tar: Pack,
  entry: Exclude<StagedEntry, { type: "special" }>,
  job: PackagingJob,
): Promise<ManifestEntry> {
  const common = { path: entry.path.slice(1), mode: entry.mode, ...(entry.owner && { owner: entry.owner }) };
  const header = {
    name: common.path,
    // tar-stream treats mode 0 as "not given". The file type bit keeps it non-zero, and tar-stream masks that off.
    mode: entry.mode | constants.S_IFREG,
    mtime: new Date(job.sourceDateEpoch * 1000),
    uname: "root",
    gname: "root",
  };
  if (entry.type === "file") {
    const hash = createHash("sha256");
    const read = async (source: ByteSource, offset: number): Promise<Buffer> => {
      const chunk = await source.read(offset, Math.min(CHUNK_BYTES, source.size - offset));
      hash.update(chunk);
      return chunk;
    };
    const chunksOf = async function* (source: ByteSource): AsyncIterable<Buffer> {
      for (let offset = 0; offset < source.size; offset += CHUNK_BYTES) yield read(source, offset);
    };
    const fileHeader = { ...header, type: "file", size: entry.size } as const;
    await readStaged(job, entry.path, async (source) => {
      if (source.size !== entry.size) throw changedFault(entry.path);
      // Setting up a pipeline takes longer than reading a small file.
      if (source.size <= CHUNK_BYTES) await addWhole(tar, fileHeader, await read(source, 0));
      else await pipeline(chunksOf(source), tar.entry(fileHeader));
    });
    return { type: "file", ...common, size: entry.size, sha256: hash.digest("hex") };
  }
  const specific =
    entry.type === "link"
      ? ({ type: "symlink", linkname: entry.target } as const)
      : ({ type: "directory", name: `${common.path}/` } as const);
  await addWhole(tar, { ...header, ...specific }, Buffer.alloc(0));
  return entry.type === "link"
    ? { type: "link", ...common, target: entry.target }
    : { type: "directory", ...common };
}

function addWhole(tar: Pack, header: Parameters<Pack["entry"]>[0], content: Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    tar.entry(header, content, (error) => (error ? reject(error) : resolve())).on("error", reject);
  });
}
