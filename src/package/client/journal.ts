import {
  chmod,
  constants,
  copyFile,
  open,
  readdir,
  rename,
  rm,
  rmdir,
  symlink,
  unlink,
} from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import { hasCode, messageOf, UserError } from "../../lib/system/errors.ts";
import {
  flushToDisk,
  PARTIAL_PREFIX,
  readFileIfPresent,
  writeFileAtomically,
} from "../../lib/system/files.ts";
import { type ManifestEntry, pathSchema } from "../meta.ts";
import { checkFormat, FORMAT } from "../stored.ts";
import { additionsSchema, writeAdditions } from "./accounts.ts";
import { inspect, makeFolder, RECORDS } from "./root.ts";
import { dueTriggerSchema, runTriggers, type TriggerResult } from "./triggers.ts";
import type { Staged } from "./unpack.ts";

/** The folder for downloads and unpacked files. A client removes any leftovers when it takes the lock. */
export const STAGING = `${RECORDS}/.staging`;
/**
 * The journal while new files are being created under temporary names. If a crash leaves it, the transaction
 * is undone.
 */
const PREPARING = `${RECORDS}/.preparing`;
/** The journal's name once all new files are on disk. If a crash leaves it, the transaction is completed. */
export const COMMITTED = `${RECORDS}/.committed`;

/** The format of a journal with accounts, owners or triggers, which an older client would skip. */
const SYSTEM_FORMAT = 2;

/** In a folder that a service owns, a path may become a link at any time. */
const NO_LINK = constants.O_RDONLY | constants.O_NOFOLLOW;

const deletionsSchema = z.array(z.object({ path: pathSchema, isFolder: z.boolean() }));
const stepsSchema = z.object({
  /** Deletions that must precede the moves, because a folder replaces a file or link, or the reverse. */
  clear: deletionsSchema,
  moves: z.array(z.object({ from: pathSchema, to: pathSchema })),
  /** Deletions after the moves. A folder is deleted only if it is empty. */
  remove: deletionsSchema,
  modes: z.array(z.object({ path: pathSchema, mode: z.number() })),
  accounts: additionsSchema.optional(),
  /** The owners of folders. A file gets its owner when it is created. */
  owners: z
    .array(z.object({ path: pathSchema, mode: z.number(), uid: z.number(), gid: z.number() }))
    .optional(),
  triggers: z.array(dueTriggerSchema).optional(),
});
/** The steps that complete a transaction. After a crash at any point, they can safely be run again from the start. */
export type Steps = z.infer<typeof stepsSchema>;

/** A file, link or folder to create at the temporary path `at`, which is the `from` of a move or lies below one. */
export interface Creation {
  entry: ManifestEntry;
  at: string;
  staged: Staged | undefined;
  /** A file's owner, if it is not this user. */
  ids?: { uid: number; gid: number } | undefined;
}

/**
 * Applies a change through a journal. Everything that needs disk space or write permission happens before the
 * commit, when a failure can still be undone.
 */
export async function transact(root: string, creations: Creation[], steps: Steps): Promise<TriggerResult[]> {
  const format = steps.accounts || steps.owners || steps.triggers ? SYSTEM_FORMAT : FORMAT;
  await writeFileAtomically(join(root, PREPARING), JSON.stringify({ format, ...steps }));
  try {
    for (const creation of creations) await create(root, creation);
    await flushFoldersOf(
      root,
      creations.map(({ at }) => at),
    );
    await rename(join(root, PREPARING), join(root, COMMITTED));
  } catch (error) {
    await undo(root, steps);
    throw error;
  }
  await flushToDisk(join(root, RECORDS));
  return complete(root, steps);
}

/** Finishes or undoes what an interrupted client left, and says which. The caller holds the lock. */
export async function recover(
  root: string,
): Promise<{ verb: "completed" | "undid"; triggers: TriggerResult[] } | undefined> {
  const committed = await readJournal(join(root, COMMITTED));
  const triggers = committed && (await complete(root, committed));
  const preparing = await readJournal(join(root, PREPARING));
  if (preparing) await undo(root, preparing);
  const partials = (await readdir(join(root, RECORDS))).filter((name) => name.startsWith(PARTIAL_PREFIX));
  for (const path of [STAGING, ...partials.map((name) => join(RECORDS, name))]) await removeTree(root, path);
  return triggers ? { verb: "completed", triggers } : preparing && { verb: "undid", triggers: [] };
}

export async function removeTree(root: string, path: string): Promise<void> {
  if (await inspect(root, path)) await rm(join(root, path), { recursive: true });
}

async function readJournal(path: string): Promise<Steps | undefined> {
  const bytes = await readFileIfPresent(path);
  if (!bytes) return undefined;
  try {
    const journal = JSON.parse(bytes.toString());
    checkFormat(journal.format, path, SYSTEM_FORMAT);
    return stepsSchema.parse(journal);
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`The journal ${path} is damaged. Delete it, then run: webhooksd package verify`);
  }
}

async function create(root: string, { entry, at, staged, ids }: Creation): Promise<void> {
  const path = join(root, at);
  if (entry.type === "directory") return makeFolder(path, folderMode(entry.mode));
  if (entry.type === "link") return symlink(entry.target, path);
  if (!staged) throw new Error(`${entry.path} was not unpacked`);
  await rename(staged.path, path).catch((error) => {
    if (!hasCode(error, "EXDEV")) throw error;
    return copyFile(staged.path, path);
  });
  const file = await open(path, NO_LINK);
  try {
    // Before the mode, since changing the owner clears the setuid bit.
    if (ids) await file.chown(ids.uid, ids.gid);
    await file.chmod(entry.mode);
    await file.utimes(staged.mtime, staged.mtime);
    await file.sync();
  } finally {
    await file.close();
  }
}

/**
 * Unless the client runs as root, folders stay writable by their owner, or it could not install or upgrade
 * files in them.
 */
function folderMode(mode: number): number {
  return process.getuid?.() === 0 ? mode : mode | 0o700;
}

async function undo(root: string, { moves }: Steps): Promise<void> {
  const partials = moves.map(({ from }) => from);
  for (const path of partials) await removeTree(root, path);
  await flushFoldersOf(root, partials);
  await unlink(join(root, PREPARING));
}

/** The journal stays until the triggers have run, so that they also run after a crash. */
async function complete(root: string, steps: Steps): Promise<TriggerResult[]> {
  const { clear, moves, remove, modes, accounts, owners = [], triggers = [] } = steps;
  try {
    for (const deletion of clear) await deleteIfPresent(root, deletion);
    for (const { from, to } of moves) {
      if (await inspect(root, from)) await rename(join(root, from), join(root, dirname(from), basename(to)));
    }
    for (const deletion of remove) await deleteIfPresent(root, deletion);
    for (const { path, mode } of modes) {
      if ((await inspect(root, path))?.isDirectory()) await chmod(join(root, path), folderMode(mode));
    }
    if (accounts) await writeAdditions(root, accounts);
    for (const each of owners) await setFolderOwner(root, each);
    await flushFoldersOf(root, [...moves.map(({ to }) => to), ...remove.map(({ path }) => path)]);
  } catch (error) {
    throw new UserError(
      `A change to ${root} is half done: ${messageOf(error)}. Mend that; the next package command completes it.`,
    );
  }
  const results = await runTriggers(root, triggers);
  await unlink(join(root, COMMITTED));
  await flushToDisk(join(root, RECORDS));
  return results;
}

async function setFolderOwner(
  root: string,
  { path, mode, uid, gid }: NonNullable<Steps["owners"]>[number],
): Promise<void> {
  if (!(await inspect(root, path))?.isDirectory()) return;
  const folder = await open(join(root, path), NO_LINK | constants.O_DIRECTORY);
  try {
    await folder.chown(uid, gid);
    await folder.chmod(mode);
  } finally {
    await folder.close();
  }
}

async function deleteIfPresent(root: string, { path, isFolder }: Steps["remove"][number]): Promise<void> {
  if ((await inspect(root, path))?.isDirectory() !== isFolder) return;
  if (!isFolder) return unlink(join(root, path));
  await rmdir(join(root, path)).catch((error) => {
    // A folder stays if it is not empty, is a mount point, or may not be removed by this user.
    if (!hasCode(error, "ENOTEMPTY", "EEXIST", "EBUSY", "EACCES", "EPERM", "EROFS")) throw error;
  });
}

async function flushFoldersOf(root: string, paths: string[]): Promise<void> {
  for (const folder of new Set(paths.map((path) => dirname(path)))) {
    if (folder === "." || (await inspect(root, folder))?.isDirectory()) await flushToDisk(join(root, folder));
  }
}
