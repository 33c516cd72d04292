import type { Stats } from "node:fs";
import { readlink } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "../../lib/system/errors.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import type { ManifestEntry } from "../meta.ts";
import { octal } from "../meta-file.ts";
import { accountsOf, modeWithoutOwner } from "../system/declared.ts";
import { Accounts, readAccountFile } from "./accounts.ts";
import { seesOtherUsers } from "./owners.ts";
import { installedManifest, type Package, recordPaths } from "./records.ts";
import { inspect } from "./root.ts";

export interface Problem {
  name: string;
  slot: string;
  path: string;
  problem: string;
}

/** The client adds to these, so a package that brings them does not decide their contents. */
const ACCOUNT_PATH = /^etc\/(passwd|group|g?shadow)$/;

/** Where the disk differs from the manifests of these packages. */
export async function verify(root: string, packages: Package[]): Promise<Problem[]> {
  const problems: Problem[] = [];
  const accounts = new Accounts({
    passwd: await readAccountFile(root, "passwd"),
    group: await readAccountFile(root, "group"),
  });
  const canSeeOwners = await seesOtherUsers();
  for (const each of packages) {
    const add = (path: string, problem: string): number =>
      problems.push({ name: each.name, slot: each.slot, path: `/${path}`, problem });
    const { users, groups } = accountsOf(each);
    for (const [file, kind, declared] of [
      ["passwd", "user", users],
      ["group", "group", groups],
    ] as const) {
      for (const name of new Set(declared.map((account) => account.name)))
        if (accounts.idOf(file, name) === undefined) add(`etc/${file}`, `has no ${kind} ${name}`);
    }
    // Only root sets owners, and a package's records belong to whoever installed it.
    const hasOwners = canSeeOwners && (await inspect(root, recordPaths(each).manifest))?.uid === 0;
    for (const entry of await installedManifest(root, each)) {
      const problem = await problemOf(root, entry, hasOwners ? accounts : undefined).catch((error) => {
        if (hasCode(error, "EACCES")) return "cannot be read by this user";
        throw error;
      });
      if (problem) add(entry.path, problem);
    }
  }
  return problems;
}

/** Without `accounts`, owners are not checked. */
async function problemOf(
  root: string,
  entry: ManifestEntry,
  accounts: Accounts | undefined,
): Promise<string | undefined> {
  const path = join(root, entry.path);
  const found = await inspect(root, entry.path);
  if (!found) return "is missing";
  if (entry.type === "directory") {
    if (!found.isDirectory()) return "is not a folder";
    // A folder without a declared owner is not checked, since other packages and the base system may share it.
    return entry.owner && accounts ? permissionProblem(entry, found, accounts) : undefined;
  }
  if (entry.type === "link") {
    if (!found.isSymbolicLink()) return "is not a link";
    const target = await readlink(path);
    return target === entry.target ? undefined : `points to ${target}, not ${entry.target}`;
  }
  if (!found.isFile()) return "is not a file";
  const isIntact =
    ACCOUNT_PATH.test(entry.path) ||
    (found.size === entry.size && (await sha256OfFile(path)) === entry.sha256);
  return isIntact ? permissionProblem(entry, found, accounts) : "has other contents";
}

function permissionProblem(
  entry: ManifestEntry,
  found: Stats,
  accounts: Accounts | undefined,
): string | undefined {
  // A file of root's may have inherited its group from a setgid folder.
  const ids = entry.owner ? accounts?.idsOf(entry.owner) : accounts && { uid: 0, gid: found.gid };
  if (ids && (ids.uid !== found.uid || ids.gid !== found.gid)) {
    const owner = entry.owner ? `${entry.owner} (${ids.uid}:${ids.gid})` : "root";
    return `belongs to ${found.uid}:${found.gid}, not ${owner}`;
  }
  const [mode, wanted] = [found.mode & 0o7777, accounts ? entry.mode : modeWithoutOwner(entry)];
  return mode === wanted ? undefined : `has mode ${octal(mode)}, not ${octal(wanted)}`;
}
