import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdir, statfs, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import type { Header } from "tar-stream";
import { hasCode, messageOf, UserError } from "../../system/errors.ts";
import { atMost } from "../bounded.ts";
import { type ManifestEntry, packageFileName } from "../meta.ts";
import type { SealedPackage } from "../package-file.ts";
import { tarEntries } from "../tar.ts";

const MOST_UNPACKED_GIB = 64;
/** Room for a header, a long name and a long link target. */
const TAR_BYTES_PER_ENTRY = 16 * 2 ** 10;
const TAR_TYPES = { file: "file", directory: "directory", link: "symlink" } as const;

/** A file's contents, checked and waiting to be put in place. */
export interface Staged {
  path: string;
  mtime: Date;
}

/**
 * Unpacks the files into `folder` under numbers, so that no name in the archive is ever used as a path, and returns
 * them by their paths in the manifest. Throws unless the archive holds what the manifest lists and nothing else.
 */
export async function unpack({ meta, archive }: SealedPackage, folder: string): Promise<Map<string, Staged>> {
  const label = packageFileName(meta);
  const size = meta.manifest.reduce((sum, entry) => sum + (entry.type === "file" ? entry.size : 0), 0);
  await mkdir(folder);
  await checkRoom(size, folder, label);
  const mostBytes = size + (meta.manifest.length + 64) * TAR_BYTES_PER_ENTRY;
  const tar = atMost(mostBytes, decompress(archive()), "the archive is larger than its manifest says");
  try {
    return await stage(tar, meta.manifest, folder);
  } catch (error) {
    if (error instanceof UserError || hasCode(error, "ENOSPC", "EDQUOT")) throw error;
    throw new UserError(
      `${label} is not a sound package: ${messageOf(error)}. Tell the repository's maintainer.`,
    );
  }
}

async function checkRoom(size: number, folder: string, label: string): Promise<void> {
  if (size > MOST_UNPACKED_GIB * 2 ** 30) {
    throw new UserError(`${label} unpacks to more than the limit of ${MOST_UNPACKED_GIB} GiB.`);
  }
  const { bfree, bsize, blocks } = await statfs(folder);
  // Some file systems report no size at all.
  if (blocks > 0 && size > bfree * bsize) {
    throw new UserError(
      `${label} unpacks to ${size} bytes, more than is free in ${folder}. Make room there.`,
    );
  }
}

async function stage(
  tar: AsyncIterable<Uint8Array>,
  manifest: ManifestEntry[],
  folder: string,
): Promise<Map<string, Staged>> {
  const awaited = new Map(manifest.map((entry) => [entry.path, entry]));
  const staged = new Map<string, Staged>();
  for await (const { header, body } of tarEntries(tar)) {
    const name = header.name.replace(/^\.\/|\/$/g, "");
    const entry = awaited.get(name);
    if (!entry)
      throw new Error(`the archive has ${JSON.stringify(header.name)}, beyond what the manifest lists`);
    awaited.delete(name);
    const path = join(folder, String(staged.size));
    if (!describes(entry, header) || (entry.type === "file" && (await save(body, path)) !== entry.sha256)) {
      throw new Error(`${JSON.stringify(name)} in the archive differs from the manifest`);
    }
    if (entry.type === "file") staged.set(name, { path, mtime: header.mtime });
  }
  const [absent] = awaited.keys();
  if (absent !== undefined) throw new Error(`the archive lacks ${JSON.stringify(absent)}`);
  return staged;
}

function describes(entry: ManifestEntry, header: Header): boolean {
  if (header.type !== TAR_TYPES[entry.type]) return false;
  if (header.size !== (entry.type === "file" ? entry.size : 0)) return false;
  return entry.type === "link" ? header.linkname === entry.target : (header.mode & 0o7777) === entry.mode;
}

/** Returns the SHA-256 of what it wrote. */
async function save(body: AsyncIterable<Buffer>, path: string): Promise<string> {
  const hash = createHash("sha256");
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of body) {
      hash.update(chunk);
      yield chunk;
    }
  }
  await writeFile(path, hashed(), { flag: "wx", mode: 0o600 });
  return hash.digest("hex");
}

async function* decompress(compressed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const xz = spawn("xz", ["--decompress", "--format=xz", "--memlimit=1GiB"], {
    env: { PATH: process.env.PATH },
  });
  await once(xz, "spawn").catch((error) => {
    throw new UserError(`Cannot run xz (${messageOf(error)}). Install it: xz-utils on Debian.`);
  });
  const ending = Promise.allSettled([pipeline(compressed, xz.stdin), text(xz.stderr), once(xz, "close")]);
  try {
    yield* xz.stdout;
    const [feeding, complaint] = await ending;
    if (feeding.status === "rejected" && feeding.reason instanceof UserError) throw feeding.reason;
    if (xz.exitCode !== 0) {
      throw new Error((complaint.status === "fulfilled" && complaint.value.trim()) || "xz was stopped");
    }
    if (feeding.status === "rejected") throw feeding.reason;
  } finally {
    xz.kill();
  }
}
