import {
  type Group,
  group,
  parsed,
  type Trigger,
  trigger,
  type User,
  user,
} from "../../recipe/declarations.ts";
import type { ManifestEntry, PackageSummary } from "../meta.ts";

/** An account that asks for no id, or for one that is taken, gets the highest free one of these. */
export const SYSTEM_IDS = { lowest: 100, highest: 999 } as const;

/** What an account file starts with in a root that has none. */
export const FIRST_LINES = { passwd: "root:x:0:0:root:/root:/bin/sh", group: "root:x:0:" } as const;

const SET_ID = 0o6000;

/** A package's accounts. The groups include the one of its own name that a user has by default. */
export function accountsOf(item: PackageSummary): { groups: Group[]; users: User[] } {
  const users = parsed(user, item.users);
  const ownGroups = users.filter((each) => each.group === each.name).map(({ name, id }) => ({ name, id }));
  return { groups: [...parsed(group, item.groups), ...ownGroups], users };
}

export function triggersOf(item: PackageSummary): Trigger[] {
  return parsed(trigger(item.slot), item.triggers);
}

/** Where a trigger's command is looked for: in its package's slot, then in the base system. */
export function triggerPath(slot: string): string[] {
  const prefixes = [...new Set([slot, "/usr", "/"].map((prefix) => prefix.replace(/\/$/, "")))];
  return prefixes.flatMap((prefix) => [`${prefix}/sbin`, `${prefix}/bin`]);
}

/**
 * The mode of an entry while it does not have its declared owner. A setuid or setgid bit would then grant the
 * rights of somebody else.
 */
export function modeWithoutOwner({ type, mode, owner }: ManifestEntry): number {
  return owner && type === "file" ? mode & ~SET_ID : mode;
}
