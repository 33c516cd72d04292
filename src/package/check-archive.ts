import { createReadStream } from "node:fs";
import { inTurns, slicesOf } from "../lib/system/turns.ts";
import { parentsOf } from "./client/root.ts";
import { contentsOf } from "./contents.ts";
import type { ManifestEntry, PackageMeta, UnsignedPackage } from "./meta.ts";
import { writeMeta } from "./meta-file.ts";
import { checkedArchive, MOST_META_MIB } from "./package-file.ts";

/** Linux's PATH_MAX. */
const LONGEST_PATH = 4096;
/** `meta.spec` writes a character as at most six bytes. */
const MOST_BYTES_PER_CHARACTER = 6;

/**
 * Throws unless a client could read the package, and its archive holds exactly what its manifest lists. The archive is
 * streamed, nothing is written, and no more is decompressed than the manifest announces.
 */
export async function checkArchive({ meta, archivePath }: UnsignedPackage): Promise<void> {
  await checkSize(meta);
  await checkPaths(meta.manifest);
  const archive = () => checkedArchive(createReadStream(archivePath), meta.archiveSha256, meta.name);
  for await (const { body } of contentsOf({ meta, archive })) for await (const _ of body);
}

async function checkSize(meta: PackageMeta): Promise<void> {
  const mostBytes = MOST_META_MIB * 2 ** 20;
  // Writing `meta.spec` is slow, and all but the largest packages are far below the limit.
  const isNear = JSON.stringify(meta).length * MOST_BYTES_PER_CHARACTER > mostBytes;
  if (isNear && Buffer.byteLength(await writeMeta(meta)) > mostBytes)
    throw new Error(`its meta.spec would be over the ${MOST_META_MIB} MiB that clients read`);
}

async function checkPaths(manifest: ManifestEntry[]): Promise<void> {
  const types = new Map<string, ManifestEntry["type"]>();
  for (const { path, type } of manifest) {
    if (path.length > LONGEST_PATH) throw new Error(`a path has more than ${LONGEST_PATH} characters`);
    if (types.has(path)) throw new Error(`the manifest lists ${JSON.stringify(path)} twice`);
    types.set(path, type);
  }
  for await (const entries of inTurns(slicesOf(manifest)))
    for (const { path } of entries) {
      const obstacle = parentsOf(path).find((parent) => (types.get(parent) ?? "directory") !== "directory");
      if (obstacle !== undefined)
        throw new Error(
          `${JSON.stringify(path)} is below the ${types.get(obstacle)} ${JSON.stringify(obstacle)}`,
        );
    }
}
