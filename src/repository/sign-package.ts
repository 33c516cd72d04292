import { createHash } from "node:crypto";
import { join } from "node:path";
import { writeFileAtomically } from "../lib/system/files.ts";
import { sha256 } from "../lib/system/hash.ts";
import { inTurns, slicesOf } from "../lib/system/turns.ts";
import { meter } from "../package/digest.ts";
import { formatNeededBy } from "../package/format.ts";
import {
  type IndexEntry,
  type PackageMeta,
  packageFileName,
  packageMetaSchema,
  packageSummarySchema,
  type UnsignedPackage,
} from "../package/meta.ts";
import { readMeta, writeMeta } from "../package/meta-file.ts";
import {
  checkedArchive,
  META_FILE,
  packParts,
  readParts,
  type SignedPackage,
} from "../package/package-file.ts";
import { FORMAT } from "../package/stored.ts";
import { type SigningKey, signDetached, type Trusted, verifyDetached } from "./signify.ts";

export interface SignOptions {
  key: SigningKey;
  folder: string;
  /** Overrides the recipe's release, as with `2.1` for a rebuild. */
  release?: string;
  /** Where to write it, if not under its own name in `folder`. */
  path?: string;
}

/** Writes a signed `.pkg`, replacing any file of its name. Refuses an archive that `meta` does not describe. */
export async function signPackage(
  unsigned: UnsignedPackage,
  { key, folder, release = unsigned.meta.release, path }: SignOptions,
): Promise<IndexEntry> {
  const meta = { ...unsigned.meta, release };
  const metaBytes = Buffer.from(await writeMeta(meta));
  const archive = { path: unsigned.archivePath, sha256: meta.archiveSha256 };
  const file = packageFileName(meta);
  const { pass, digest } = meter();
  await writeFileAtomically(
    path ?? join(folder, file),
    pass(packParts(metaBytes, signDetached(metaBytes, key), archive)),
  );
  const format = formatNeededBy(meta);
  return { ...packageSummarySchema.parse(meta), ...(format > FORMAT && { format }), file, ...digest() };
}

/** `label` names the package in errors. */
export async function readPackage(path: string, trusted: Trusted, label = path): Promise<SignedPackage> {
  const { metaBytes, signature, archive } = await readParts(path, label);
  const metaLabel = `${META_FILE} of ${label}`;
  verifyDetached(metaBytes, signature, trusted, metaLabel);
  const meta = await readMeta(metaBytes, metaLabel);
  return { meta, metaBytes, archive: () => checkedArchive(archive(), meta.archiveSha256, label) };
}

const knownContentHashes = new WeakMap<PackageMeta, string>();

/** Equal for two packages that differ in nothing but their rebuild numbers. */
export function contentHash(meta: PackageMeta): string {
  return knownContentHashes.get(meta) ?? sha256([...contentOf(meta)].join(""));
}

/** Works out `contentHash` for this object ahead of its use, without holding up the event loop for a large package. */
export async function prepareContentHash(meta: PackageMeta): Promise<void> {
  const hash = createHash("sha256");
  for await (const text of inTurns(contentOf(meta))) hash.update(text);
  knownContentHashes.set(meta, hash.digest("hex"));
}

/** The package as JSON, in pieces. The schema puts the keys in order, and the manifest last. */
function* contentOf(meta: PackageMeta): Generator<string> {
  const empty = packageMetaSchema.parse({ ...meta, release: recipeRelease(meta.release), manifest: [] });
  yield JSON.stringify(empty).slice(0, -"]}".length);
  let separator = "";
  for (const entries of slicesOf(meta.manifest)) {
    yield separator + JSON.stringify(packageMetaSchema.shape.manifest.parse(entries)).slice(1, -1);
    separator = ",";
  }
  yield "]}";
}

/** Equal for two builds that made the same packages. */
export function fingerprintOf(contentHashes: string[]): string {
  return sha256(contentHashes.toSorted().join(" "));
}

/**
 * The release under which to publish new contents, such as `2` or the rebuild `2.1`. `taken` has every
 * release that this name and version were ever published with.
 */
export function nextRelease(release: string, taken: Iterable<string>): string {
  const base = recipeRelease(release);
  const rebuilds = [...taken]
    .filter((other) => recipeRelease(other) === base)
    .map((other) => Number(other.slice(base.length + 1)));
  // Once a rebuild exists, the plain release is not used even if it is free, since clients would see it as older.
  return rebuilds.length === 0 ? base : `${base}.${Math.max(...rebuilds) + 1}`;
}

/** The release without its rebuild number. */
export function recipeRelease(release: string): string {
  return release.replace(/\..*/, "");
}
