import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { RepositoryConfig } from "../../config/load.ts";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { contentHash, readPackage } from "../../repository/sign-package.ts";
import type { PublicKey } from "../../repository/signify.ts";
import type { Layout } from "../store/layout.ts";
import type { RepoArch } from "../store/publications.ts";
import type { Store } from "../store/store.ts";

const PACKAGE_FILE = /^(?<stem>.+-r)(?<release>(?<plain>\d+)(?:\.\d+)?)\.pkg$/;

/**
 * Reserves the names of package files that the database does not know, as after a restore, so that a published name
 * never gets different bytes. Such a file is not reused: if the same contents are built again, it is rewritten, with
 * identical bytes. That is true only of a file signed with `key`, so any other file's name is just blocked, and a new
 * build of that package gets a rebuild number.
 */
export async function reserveStrayFiles(
  store: Store,
  layout: Layout,
  repositories: RepositoryConfig[],
  key: PublicKey,
): Promise<void> {
  for (const { name: repository, architectures } of repositories)
    for (const arch of architectures) await reserveOn({ repository, arch }, store, layout, key);
}

async function reserveOn(
  repoArch: RepoArch,
  { publications }: Store,
  layout: Layout,
  key: PublicKey,
): Promise<void> {
  const folder = layout.repoArch(repoArch);
  for (const file of (await readdir(folder).catch(undefinedIfAbsent)) ?? []) {
    const { stem, release, plain } = PACKAGE_FILE.exec(file)?.groups ?? {};
    const plainName = `${stem}${plain}.pkg`;
    if (!release || publications.releasesTaken(repoArch, plainName).includes(release)) continue;
    const hash = await contentHashOf(join(folder, file), key);
    // To only block a name, store the file's name as its content hash, which no build can match.
    const isFirst = hash !== undefined && !publications.file(repoArch, hash);
    publications.reserveFile(repoArch, { contentHash: isFirst ? hash : file, plainName, release });
  }
}

function contentHashOf(path: string, key: PublicKey): Promise<string | undefined> {
  return readPackage(path, [key])
    .then(({ meta }) => contentHash(meta))
    .catch(() => undefined);
}
