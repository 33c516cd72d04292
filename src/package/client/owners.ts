import { access, constants, readFile } from "node:fs/promises";
import { join } from "node:path";
import { readFileIfPresent } from "../../lib/system/files.ts";
import { accountsOf, modeWithoutOwner } from "../system/declared.ts";
import { ACCOUNT_FILES, Accounts, readAccountFile } from "./accounts.ts";
import type { Layout } from "./layout.ts";
import type { FileSet } from "./ownership.ts";
import type { Refusal } from "./resolve.ts";
import { inspect } from "./root.ts";

export type Transition = Record<"staying" | "leaving" | "arriving", FileSet[]>;

const ROOT_IDS = { uid: 0, gid: 0 };

/** Whether this is root, and not in a user namespace that has no other id, as with `unshare -r`. */
export async function canSetOwners(): Promise<boolean> {
  return process.getuid?.() === 0 && (await seesOtherUsers());
}

export async function seesOtherUsers(): Promise<boolean> {
  return !/^\s*\d+\s+\d+\s+1\s*$/.test(String(await readFileIfPresent("/proc/self/uid_map")));
}

/** Adds to a layout the accounts that the arriving packages declare, and the owners of their files. */
export async function planOwners(
  root: string,
  transition: Transition,
  layout: Layout,
): Promise<Refusal | undefined> {
  const accounts = await planAccounts(root, transition.arriving, layout);
  if ("refused" in accounts) return accounts;
  const canOwn = await canSetOwners();
  for (const { owner: item, entries } of transition.arriving) {
    const owned = entries.filter(({ owner }) => owner);
    const unknown = owned.find(({ owner = "" }) => !accounts.idsOf(owner));
    if (unknown) {
      const fault = `${item?.name} gives /${unknown.path} to ${unknown.owner}, which it does not declare`;
      return { refused: `${fault}. Tell the repository's maintainer.`, culprit: item };
    }
    if (owned.length === 0 || canOwn) continue;
    layout.notes.push(
      `Only root can set the owners that ${item?.name} declares. Those files are yours, and not setuid or setgid.`,
    );
  }
  for (const creation of layout.creations) {
    const { entry } = creation;
    if (!entry.owner || entry.type !== "file") continue;
    if (canOwn) creation.ids = accounts.idsOf(entry.owner);
    else creation.entry = { ...entry, mode: modeWithoutOwner(entry) };
  }
  if (canOwn) planFolders(transition, accounts, layout);
  return undefined;
}

async function planAccounts(root: string, arriving: FileSet[], layout: Layout): Promise<Accounts | Refusal> {
  const declaring = arriving.flatMap(({ owner }) => (owner?.users || owner?.groups ? owner : []));
  if (declaring.length === 0) return new Accounts({ passwd: "", group: "" });
  const accounts = new Accounts({
    passwd: await textAfterwards(root, "passwd", layout),
    group: await textAfterwards(root, "group", layout),
  });
  for (const item of declaring) {
    const { groups, users } = accountsOf(item);
    const fault = [
      ...groups.map((each) => accounts.addGroup(each)),
      ...users.map((each) => accounts.addUser(each)),
    ].find(Boolean);
    const obstacle = fault ?? (await obstacleToWriting(root, accounts));
    if (obstacle)
      return {
        refused: `The accounts of ${item.name} cannot be made: ${obstacle}. Make them yourself first.`,
        culprit: item,
      };
  }
  if (addsAny(accounts)) layout.steps.accounts = accounts.additions;
  layout.notes.push(...accounts.notes);
  return accounts;
}

function addsAny({ additions }: Accounts): boolean {
  return additions.lines.length + additions.members.length > 0;
}

/** An account file as the moves will leave it: a package of the same transaction may bring it, or take it away. */
async function textAfterwards(root: string, file: "passwd" | "group", { creations, steps }: Layout) {
  const path = `etc/${file}`;
  const isPlaced = steps.moves.some(({ to }) => to === path || to === "etc");
  const staged = isPlaced && creations.find(({ entry }) => entry.path === path)?.staged;
  if (staged) return readFile(staged.path, "latin1");
  return steps.remove.some((each) => each.path === path) ? "" : readAccountFile(root, file);
}

/** The additions are written after the commit, so whatever would stop them must be found now. */
async function obstacleToWriting(root: string, accounts: Accounts): Promise<string | undefined> {
  if (!addsAny(accounts)) return undefined;
  const etc = await inspect(root, "etc");
  if (etc && !etc.isDirectory()) return `${join(root, "etc")} is not a plain folder`;
  await access(etc ? join(root, "etc") : root, constants.W_OK);
  for (const file of ACCOUNT_FILES) {
    const [path, found] = [join(root, "etc", file), await inspect(root, `etc/${file}`)];
    if (found && !found.isFile()) return `${path} is not a plain file`;
    if (found) await access(path, constants.R_OK);
  }
  return undefined;
}

/**
 * A folder gets its declared owner even if it exists, since another package may have made it. It goes back to
 * root when the new version of its package no longer gives it away.
 */
function planFolders(
  { staying, leaving, arriving }: Transition,
  accounts: Accounts,
  { steps }: Layout,
): void {
  const foldersIn = (fileSets: FileSet[]) =>
    fileSets.flatMap(({ entries }) => entries.filter(({ type }) => type === "directory"));
  const ownedIn = (fileSets: FileSet[]): Set<string> =>
    new Set(foldersIn(fileSets).flatMap(({ path, owner }) => (owner ? path : [])));
  const [before, after] = [ownedIn(leaving), ownedIn([...staying, ...arriving])];
  const owners = foldersIn(arriving).flatMap(({ path, mode, owner }) => {
    const ids = owner ? accounts.idsOf(owner) : before.has(path) && !after.has(path) && ROOT_IDS;
    return ids ? { path, mode, ...ids } : [];
  });
  if (owners.length > 0) steps.owners = owners;
}
