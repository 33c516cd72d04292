import { chmod, mkdir, realpath, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join, relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../../../config/load.ts";
import { UserError } from "../../../lib/system/errors.ts";
import { exists, flushToDisk, PARTIAL_PREFIX } from "../../../lib/system/files.ts";
import { sha256OfFile } from "../../../lib/system/hash.ts";
import { tryLock } from "../../../lib/system/lock.ts";
import { copyDatabase } from "../../store/database.ts";
import { Layout } from "../../store/layout.ts";
import { refuseMissingParts } from "../../store/missing-parts.ts";
import { contentsOf, emptyFolder, explained } from "./copy.ts";
import {
  DATA_FOLDER,
  type Entry,
  type Summary,
  summaryOf,
  UNFINISHED_FILE,
  writeManifest,
} from "./manifest.ts";
import { refuseUnfinishedRestore } from "./restore.ts";
import { TreeCopy } from "./tree-copy.ts";

const LOCK_POLL_MS = 100;
const MOST_PASSES = 5;
/** Paths that are not backed up: the caches of `webhooksd build`, and git's lock files and temporary files. */
const TRANSIENT = /^local\/(?!source-hashes)|^git\/.*(\.lock|\/gc\.pid|\/objects\/.*\/(tmp_|\.tmp-)[^/]*)$/;

/**
 * Copies the data directory into `folder`, which must be new or empty, even while a server is using it. The database is
 * copied first. The server writes each file before the database refers to it, and retention is paused meanwhile, so the
 * backup has every file that its database refers to.
 */
export async function backUp(
  config: Config,
  folder: string,
  report: (message: string) => void,
): Promise<Summary> {
  const layout = new Layout(config.dataDirectory);
  try {
    await refuseUnfinishedRestore(layout);
    await refuseMissingParts(layout, config);
    if (!(await exists(layout.database)))
      throw new UserError(
        `There is no database in ${layout.root}. Give the server's configuration with --config.`,
      );
    await claim(folder, layout);
    const summary = await fill(folder, layout, config, report).catch(async (error) => {
      await emptyFolder(folder, []);
      throw error;
    });
    await rm(join(folder, UNFINISHED_FILE));
    await flushToDisk(folder);
    return summary;
  } catch (error) {
    throw explained(error, "No backup was made");
  }
}

async function claim(folder: string, layout: Layout): Promise<void> {
  const root = await realpath(layout.root);
  let ancestor = folder;
  while (!(await exists(ancestor))) ancestor = dirname(ancestor);
  if (`${await realpath(ancestor)}/`.startsWith(`${root}/`))
    throw new UserError(`${folder} is inside the data directory. Choose a folder outside it.`);

  await mkdir(folder, { recursive: true });
  const names = await contentsOf(folder);
  if (names.includes(UNFINISHED_FILE))
    throw new UserError(
      `${folder} holds a backup that was interrupted, or is still being made. Remove it, or name a new folder.`,
    );
  if (names.length > 0)
    throw new UserError(`${folder} is not empty, and a backup overwrites nothing. Name a new folder.`);
  await writeFile(join(folder, UNFINISHED_FILE), "", { flag: "wx" });
}

async function fill(
  folder: string,
  layout: Layout,
  config: Config,
  report: (message: string) => void,
): Promise<Summary> {
  const data = join(folder, DATA_FOLDER);
  // Only the owner may read the copy, because it includes the signing keys.
  await mkdir(data, { mode: 0o700 });
  const resumeRetention = await pauseRetention(layout, report);
  try {
    const createdAt = new Date().toISOString();
    const entries = [await databaseEntry(layout, data), ...(await copyFiles(layout, config, data))];
    for (const { type, path } of entries) if (type === "folder") await flushToDisk(join(data, path));
    await flushToDisk(data);
    await writeManifest(folder, { createdAt, entries });
    return summaryOf({ createdAt, entries });
  } finally {
    resumeRetention();
  }
}

async function pauseRetention(layout: Layout, report: (message: string) => void): Promise<() => void> {
  for (let tries = 0; ; tries++) {
    const release = tryLock(layout.retentionLock);
    if (release) return release;
    if (tries === 0) report("Waiting for another backup, or for the server's removal of old files.");
    await sleep(LOCK_POLL_MS);
  }
}

async function databaseEntry(layout: Layout, data: string): Promise<Entry> {
  const path = basename(layout.database);
  const [copy, mode] = [join(data, path), (await stat(layout.database)).mode & 0o777];
  copyDatabase(layout.database, copy);
  await chmod(copy, mode);
  await flushToDisk(copy);
  const { size, mtimeMs } = await stat(copy);
  return { type: "file", path, mode, modified: Math.floor(mtimeMs), size, sha256: await sha256OfFile(copy) };
}

/**
 * Copies everything except a list of exclusions, so that a folder that is later added to the data directory is backed
 * up too.
 */
async function copyFiles(layout: Layout, { sourcesDirectory }: Config, data: string): Promise<Entry[]> {
  const needless = [
    ...["", "-wal", "-shm"].map((suffix) => layout.database + suffix),
    ...[layout.lock, layout.retentionLock, layout.worker, layout.redis, join(layout.root, "packages")],
    ...[join(layout.root, "lost+found"), ...(sourcesDirectory ? [sourcesDirectory] : [])],
  ].map((path) => relative(layout.root, path));
  const copy = new TreeCopy(
    layout.root,
    data,
    (path) => needless.includes(path) || TRANSIENT.test(path) || basename(path).startsWith(PARTIAL_PREFIX),
  );
  await copy.pass(["."]);

  // An index or a git ref may refer to a file that was created after its folder was listed. Copy those folders again
  // until nothing new turns up.
  const named = copy.entries
    .map(({ path }) => path)
    .filter((path) => join(layout.root, path) === layout.repositories || /^git\/[^/]+\/objects$/.test(path));
  for (let passes = 1; passes < MOST_PASSES && (await copy.pass(named)); ) passes++;
  return copy.entries;
}
