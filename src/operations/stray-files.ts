import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { RepositoryConfig } from "../config/load.ts";
import { readMeta } from "../package/meta-file.ts";
import { readParts } from "../package/package-file.ts";
import { contentHash } from "../repository/seal.ts";
import type { Layout } from "../store/layout.ts";
import type { Shelf } from "../store/publications.ts";
import type { Store } from "../store/store.ts";
import { undefinedIfAbsent } from "../system/files.ts";

const PACKAGE_FILE = /^(?<stem>.+-r)(?<release>(?<plain>\d+)(?:\.\d+)?)\.pkg$/;

/**
 * Reserves the names of package files that are newer than the database, as after a restore, so that none is given
 * other bytes. The files are not trusted: one whose contents are built again is written anew, with the same result.
 */
export async function reserveStrayFiles(
  store: Store,
  layout: Layout,
  repositories: RepositoryConfig[],
): Promise<void> {
  for (const { name: repository, architectures } of repositories)
    for (const arch of architectures) await reserveOn({ repository, arch }, store, layout);
}

async function reserveOn(shelf: Shelf, { publications }: Store, layout: Layout): Promise<void> {
  const folder = layout.shelf(shelf);
  for (const file of (await readdir(folder).catch(undefinedIfAbsent)) ?? []) {
    const { stem, release, plain } = PACKAGE_FILE.exec(file)?.groups ?? {};
    const plainName = `${stem}${plain}.pkg`;
    if (!release || publications.releasesTaken(shelf, plainName).includes(release)) continue;
    const hash = await contentHashOf(join(folder, file));
    // In the place of a hash, its name matches no contents.
    const isFirst = hash !== undefined && !publications.file(shelf, hash);
    publications.reserveFile(shelf, { contentHash: isFirst ? hash : file, plainName, release });
  }
}

function contentHashOf(path: string): Promise<string | undefined> {
  return readParts(path, path)
    .then(({ metaBytes }) => contentHash(readMeta(metaBytes, path)))
    .catch(() => undefined);
}
