import { chmod, lchown, mkdir, open, rm, stat, symlink, writeFile } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import pLimit from "p-limit";
import type { Config } from "../../../config/load.ts";
import { UserError } from "../../../lib/system/errors.ts";
import { exists, flushToDisk, undefinedIfAbsent } from "../../../lib/system/files.ts";
import { tryLock } from "../../../lib/system/lock.ts";
import { Database } from "../../store/database.ts";
import { Layout } from "../../store/layout.ts";
import { advanceCounters, attemptsOnRecord } from "../../store/restored.ts";
import { allEnded, COPIES_AT_ONCE, contentsOf, copyAndHash, emptyFolder, explained } from "./copy.ts";
import { DATA_FOLDER, type Entry, readManifest, type Summary, summaryOf } from "./manifest.ts";

/**
 * A marker file that is created first and removed last. No server starts while it exists, so everything beside it came
 * from an unfinished restore and is safe to delete.
 */
const UNFINISHED_FILE = "restore.unfinished";
const LOG_PATH = /^logs\/(?:[^/]+\/){3}(\d+)(?:\/attempt-(\d+)\.\w+)?$/;

export async function refuseUnfinishedRestore(layout: Layout): Promise<void> {
  if (await exists(join(layout.root, UNFINISHED_FILE)))
    throw new UserError(`A restore into ${layout.root} has not finished. Run \`webhooksd restore\` again.`);
}

/** Fills the data directory, which must be new or empty, from the backup in `folder`. If that fails, it is left empty. */
export async function restore(config: Config, folder: string): Promise<Summary> {
  const layout = new Layout(config.dataDirectory);
  let release: (() => void) | undefined;
  try {
    const manifest = await readManifest(folder);
    await mkdir(layout.root, { recursive: true, mode: 0o750 });
    await refuseContents(layout);
    release = tryLock(layout.lock);
    if (!release) throw new UserError(`Another webhooksd is using ${layout.root}. Stop it first.`);
    await refuseContents(layout);
    await whileMarked(layout, () => fill(layout, config, join(folder, DATA_FOLDER), manifest.entries));
    return summaryOf(manifest);
  } catch (error) {
    throw explained(error, "Nothing was restored");
  } finally {
    release?.();
  }
}

async function refuseContents({ root, lock }: Layout): Promise<void> {
  const names = (await contentsOf(root)).filter((name) => name !== basename(lock));
  if (names.length === 0 || names.includes(UNFINISHED_FILE)) return;
  throw new UserError(
    `${root} is not empty, and a restore overwrites nothing. Stop its server and move it aside, or set another data-directory.`,
  );
}

async function whileMarked({ root, lock }: Layout, work: () => Promise<void>): Promise<void> {
  const marker = join(root, UNFINISHED_FILE);
  const clear = () => emptyFolder(root, [basename(lock), UNFINISHED_FILE]);
  await writeFile(marker, "");
  await flushToDisk(root);
  await clear();
  try {
    await work();
  } catch (error) {
    await clear();
    await rm(marker);
    throw error;
  }
  await flushToDisk(root);
  await rm(marker);
  await flushToDisk(root);
}

async function fill(layout: Layout, config: Config, data: string, all: Entry[]): Promise<void> {
  const isDatabase = ({ path }: Entry) => path === basename(layout.database);
  if (!all.some(isDatabase)) throw new UserError("The backup has no database. Use another one.");
  await place(all.filter(isDatabase), data, layout.root);
  const attempts = prepareDatabase(layout, config);
  // Skip the logs of attempts that began after the database was copied. The restored server will use those attempt
  // numbers again, and would append to the old logs.
  const entries = all.filter((entry) => {
    const [, build, attempt = 1] = LOG_PATH.exec(entry.path) ?? [];
    return (
      !isDatabase(entry) && (build === undefined || Number(attempt) <= (attempts.get(Number(build)) ?? 0))
    );
  });
  await place(entries, data, layout.root);
  // Create the lock file now. If a backup run by root created it, the server's user could not open it.
  await writeFile(layout.retentionLock, "");
  const own = [layout.database, layout.lock, layout.retentionLock].map((path) => relative(layout.root, path));
  await giveToOwner(layout.root, [...own, ...entries.map(({ path }) => path)]);
}

/** Advances the restored database's counters. Returns the number of each build's last attempt, by build id. */
function prepareDatabase(layout: Layout, { repositories }: Config): Map<number, number> {
  const database = new Database(layout.database);
  try {
    advanceCounters(
      database,
      repositories.flatMap(({ name, architectures }) =>
        architectures.map((arch) => ({ repository: name, arch })),
      ),
    );
    return attemptsOnRecord(database);
  } finally {
    database.close();
  }
}

/** Creates the folders, files and links of `entries`. Links come last, so that nothing is written through one. */
async function place(entries: Entry[], from: string, to: string): Promise<void> {
  const folders = entries.filter((entry) => entry.type === "folder");
  const limit = pLimit(COPIES_AT_ONCE);
  for (const { path } of folders) await mkdir(join(to, path), { mode: 0o700 });
  await allEnded(
    entries.filter((entry) => entry.type === "file").map((file) => limit(placeFile, file, from, to)),
  );
  const folderPaths = new Set(folders.map(({ path }) => path));
  for (const { path, target } of entries.filter((entry) => entry.type === "link"))
    if (folderPaths.has(join(path, ".."))) await symlink(target, join(to, path));
  for (const { path, mode } of folders) {
    await chmod(join(to, path), mode | 0o700);
    await flushToDisk(join(to, path));
  }
}

async function placeFile(file: Entry & { type: "file" }, from: string, to: string): Promise<void> {
  const source = await open(join(from, file.path)).catch(undefinedIfAbsent);
  const copied = source && (await copyAndHash(source, join(to, file.path), file));
  if (copied?.sha256 === file.sha256) return;
  throw new UserError(
    `${join(from, file.path)} ${copied ? "has changed since the backup" : "is missing"}, so nothing was restored. Use another backup.`,
  );
}

/** When root restores into a folder that another user owns, gives the restored files to that user. */
async function giveToOwner(root: string, paths: string[]): Promise<void> {
  const { uid, gid } = await stat(root);
  if (process.getuid?.() !== 0 || uid === 0) return;
  for (const path of paths) await lchown(join(root, path), uid, gid);
}
