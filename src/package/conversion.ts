import { type Hash, randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { createGzip, gzip as gzipWithCallback } from "node:zlib";
import { PARTIAL_PREFIX, writeFileAtomically } from "../lib/system/files.ts";
import { replacedBySplits } from "../recipe/relations.ts";
import { type Content, unpackedBytes } from "./contents.ts";
import { type Digest, meter } from "./digest.ts";
import type { ManifestEntry, PackageMeta, PackageSummary } from "./meta.ts";
import type { FullVersion } from "./relations.ts";
import type { PackageContents } from "./stand-ins.ts";
import type { FormerPath, Succession } from "./succession.ts";
import { type Member, tarPadding } from "./tar-writer.ts";

/** The size fields of tar and ar headers cannot hold much more than this. */
const MOST_UNPACKED_GIB = 8;
const GATHERED_BYTES = 2 ** 16;

export const gzip = promisify(gzipWithCallback);

/** A package with a shared library, in the lowest version that will do. */
export type Library = FullVersion & { name: string };

/** A package that another replaces. `lastVersion` is the highest that it has had, as the format writes it. */
export interface Superseded {
  name: string;
  lastVersion: string;
}

/**
 * An empty package that has the name of a replaced one and a version just above its last, and that depends on its
 * successors. This is how apt and apk come to follow a rename.
 */
export interface Transitional extends Superseded {
  successors: string[];
  arch: string;
  /** As in `Conversion`. */
  skips: number;
}

export function describeTransitional({ successors }: Transitional): string {
  return `Replaced by ${successors.join(", ")}. This package is empty, and can be removed.`;
}

export interface Conversion extends PackageContents {
  /** The other packages of its recipe. */
  siblings: PackageSummary[];
  libraries: Library[];
  superseded: Superseded[];
  succession: Succession;
  /**
   * How many file names were skipped because earlier conversions used them. The count goes into the name to
   * make it unique.
   */
  skips: number;
}

/** Converts a `.pkg` to another package manager's format. */
export interface Converter {
  packageName(name: string): string;
  fileName(item: PackageSummary, skips: number): string;
  /** Returns the file's digest, and its paragraph for the index. */
  write(conversion: Conversion, path: string): Promise<Digest & { paragraph: string }>;
  /** The paths that a file which it wrote installs. */
  pathsIn(file: string): Promise<FormerPath[]>;
  /** Whether an upgrade can replace a file by a folder, and a folder by a file. */
  swapsFilesAndFolders: boolean;
  transitionalFileName(transitional: Transitional): string;
  writeTransitional(transitional: Transitional, path: string): Promise<Digest & { paragraph: string }>;
}

/** Why the package cannot be converted for dpkg or apk, or undefined if it can. */
export function obstacleIn({ manifest }: PackageMeta): string | undefined {
  const broken = manifest.find(({ path }) => path.includes("\n"));
  if (broken) return `the path ${JSON.stringify(broken.path)} has a line break`;
  if (unpackedBytes(manifest) < MOST_UNPACKED_GIB * 2 ** 30) return undefined;
  return `it unpacks to more than ${MOST_UNPACKED_GIB} GiB`;
}

/** The packages whose files this one may take over, because it or a sibling replaces them or their main package. */
export function replacedByRecipe(meta: PackageSummary, siblings: PackageSummary[]): string[] {
  const family = [meta, ...siblings];
  const splits = family.filter(({ name }) => name === meta.recipe).flatMap((main) => replacedBySplits(main));
  const names = new Set([...family.flatMap(({ replaces = [] }) => replaces), ...splits]);
  return [...names].filter((item) => !family.some(({ name }) => name === item));
}

export function installedKib(manifest: ManifestEntry[]): number {
  return manifest.reduce(
    (sum, entry) => sum + Math.max(1, entry.type === "file" ? Math.ceil(entry.size / 1024) : 0),
    0,
  );
}

/** Collapses text to one line, so that a recipe's value cannot inject another field into a control file. */
export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, " ").trim();
}

/** One member of a tar. `hash` is fed the file's bytes. */
export async function* tarMember(
  { entry, mtime, body }: Content,
  headerOf: (member: Member) => Buffer,
  hash?: Hash,
): AsyncGenerator<Uint8Array> {
  yield headerOf({ ...entry, mtime, name: entry.type === "directory" ? `${entry.path}/` : entry.path });
  if (entry.type !== "file") return;
  for await (const chunk of body) {
    hash?.update(chunk);
    yield chunk;
  }
  yield tarPadding(entry.size);
}

/** Joins small chunks. Each write to gzip goes through the thread pool, and a small file of a tar makes three. */
async function* gathered(chunks: AsyncIterable<Uint8Array> | Uint8Array[]): AsyncGenerator<Uint8Array> {
  let [waiting, bytes]: [Uint8Array[], number] = [[], 0];
  for await (const chunk of chunks) {
    waiting.push(chunk);
    bytes += chunk.length;
    if (bytes < GATHERED_BYTES) continue;
    yield Buffer.concat(waiting);
    [waiting, bytes] = [[], 0];
  }
  yield Buffer.concat(waiting);
}

/**
 * Writes the gzipped `tar` between the bytes that `frame` returns. Both deb and apk put the data's size or
 * hash before the data, so it is first compressed to a temporary file.
 */
export async function writeAround(
  path: string,
  tar: AsyncIterable<Uint8Array> | Uint8Array[],
  frame: (compressed: Digest) => Promise<{ before: Buffer; after?: Buffer }>,
): Promise<Digest> {
  const waiting = join(dirname(path), PARTIAL_PREFIX + randomUUID());
  await mkdir(dirname(path), { recursive: true });
  try {
    const [inner, outer] = [meter(), meter()];
    await pipeline(gathered(tar), createGzip({ chunkSize: 2 ** 16 }), inner.pass, createWriteStream(waiting));
    const { before, after } = await frame(inner.digest());
    async function* whole(): AsyncGenerator<Uint8Array> {
      yield before;
      yield* createReadStream(waiting);
      if (after) yield after;
    }
    await writeFileAtomically(path, outer.pass(whole()));
    return outer.digest();
  } finally {
    await rm(waiting, { force: true });
  }
}
