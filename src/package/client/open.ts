import { mkdir, realpath } from "node:fs/promises";
import { join, resolve } from "node:path";
import { hasCode, UserError } from "../../lib/system/errors.ts";
import { exists, undefinedIfAbsent } from "../../lib/system/files.ts";
import { COMMITTED, recover } from "./journal.ts";
import { type Package, readInstalled } from "./records.ts";
import { hasRecords, lockRoot } from "./root.ts";
import { triggerText } from "./triggers.ts";

/** The folder that the client installs into (`--root`), with the packages installed there. */
export interface Root {
  /** Absolute, with no links in it. */
  path: string;
  installed: Package[];
  /** False where there are no records yet, or this user may only read them. */
  isLocked: boolean;
  report(message: string): void;
}

/** `read` works without the right to write; `create` makes the root and its records folder if need be. */
type Access = "read" | "write" | "create";

/** Runs `work` under the root's lock, after completing or undoing any interrupted transaction. */
export async function withRoot<T>(
  folder: string,
  access: Access,
  report: Root["report"],
  work: (root: Root) => Promise<T>,
): Promise<T> {
  let release: (() => void) | undefined;
  try {
    if (access === "create") await mkdir(folder, { recursive: true });
    const path = (await realpath(folder).catch(undefinedIfAbsent)) ?? resolve(folder);
    if (await hasRecords(path, access === "create")) release = await lock(path, access, report);
    const recovered = release && (await recover(path));
    if (recovered) report(`A change was interrupted earlier; this run ${recovered.verb} it.`);
    for (const each of recovered?.triggers ?? []) report(triggerText(each));
    return await work({
      path,
      installed: await readInstalled(path),
      isLocked: release !== undefined,
      report,
    });
  } catch (error) {
    throw explained(error, folder);
  } finally {
    release?.();
  }
}

async function lock(root: string, access: Access, report: Root["report"]): Promise<(() => void) | undefined> {
  try {
    return await lockRoot(root, () => report(`Waiting for another client that is working in ${root}.`));
  } catch (error) {
    if (access !== "read" || !hasCode(error, "EACCES", "EROFS")) throw error;
    if (!(await exists(join(root, COMMITTED)))) return undefined;
    throw new UserError(
      `A change to ${root} is half done. Run a package command as its owner to complete it.`,
    );
  }
}

function explained(error: unknown, folder: string): unknown {
  if (!(error instanceof Error && "syscall" in error)) return error;
  let mend = "";
  if (hasCode(error, "EACCES", "EPERM"))
    mend = " Run this as the user who owns it, or choose another --root.";
  if (hasCode(error, "ENOSPC", "EDQUOT")) mend = " Make room, and try again.";
  if (hasCode(error, "EEXIST", "ENOTDIR")) mend = " --root must be a folder.";
  return new UserError(`Cannot work in ${folder}: ${error.message}.${mend}`);
}
