import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../../lib/system/errors.ts";
import { sha256 } from "../../lib/system/hash.ts";
import type { ManifestEntry } from "../meta.ts";
import { writeManifest } from "../meta-file.ts";
import { STAGING } from "./journal.ts";
import type { Root } from "./open.ts";
import type { FileSet } from "./ownership.ts";
import { INSTALLED, installedManifest, installedText, type Package, recordPaths } from "./records.ts";
import { RECORDS } from "./root.ts";
import type { Source } from "./source.ts";
import { type Staged, unpack } from "./unpack.ts";

// Lists the files that each package owns. The client's own records are listed among them, so that one
// transaction changes both a package's files and the records that describe them.

export async function installedFileSet(root: Root, owner: Package): Promise<FileSet> {
  const records = Object.values(recordPaths(owner)).map((path) => recordEntry(path));
  return { owner, entries: [...(await installedManifest(root.path, owner)), ...records] };
}

/** Downloads, verifies and unpacks a package in the staging folder. */
export async function fetchFileSet(root: Root, source: Source, owner: Package): Promise<FileSet> {
  const paths = recordPaths(owner);
  const folder = join(root.path, STAGING, sha256(paths.meta));
  root.report(`Fetching ${owner.file}`);
  const signed = await source.download(owner, `${folder}.pkg`);
  const { manifest } = signed.meta;
  const reserved = manifest.find(({ path }) => path.startsWith(`${RECORDS}/`));
  if (reserved) {
    throw new UserError(
      `${owner.file} has /${reserved.path}, and /${RECORDS} is for the client's records alone.`,
    );
  }
  const staged = await unpack(signed, folder);
  await rm(`${folder}.pkg`);
  staged.set(paths.manifest, await stageRecord(join(folder, "manifest"), writeManifest(manifest)));
  staged.set(paths.meta, await stageRecord(join(folder, "meta.spec"), signed.metaBytes));
  return { owner, entries: [...manifest, recordEntry(paths.manifest), recordEntry(paths.meta)], staged };
}

/** The file sets that replace the `installed` record with one that lists `packages`. */
export async function installedListFileSets(
  root: Root,
  packages: Package[],
): Promise<{ old: FileSet; next: FileSet }> {
  const entries = [recordEntry(INSTALLED)];
  const file = await stageRecord(join(root.path, STAGING, "installed"), installedText(packages));
  return { old: { entries }, next: { entries, staged: new Map([[INSTALLED, file]]) } };
}

/**
 * A manifest entry for one of the client's records. Its size and hash are dummies, since records are never
 * verified against them.
 */
function recordEntry(path: string): ManifestEntry {
  return { type: "file", path, mode: 0o644, size: 0, sha256: "" };
}

async function stageRecord(path: string, content: string | Buffer): Promise<Staged> {
  await writeFile(path, content);
  return { path, mtime: new Date() };
}
