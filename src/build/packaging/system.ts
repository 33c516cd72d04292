import type { PackageSummary } from "../../package/meta.ts";
import { group, type Permission, parsed, user } from "../../recipe/declarations.ts";
import type { Declared, SystemNeeds } from "../../recipe/system.ts";
import { RecipeFault } from "../fault.ts";
import { foldersAbove, isWithin, type StagedEntry, shown, type Tree, treeOf } from "./tree.ts";

/**
 * Gives the entries the owners and modes that the recipe declares. Nothing on disk changes, so the build needs
 * no root. Of two items for one path, the later counts.
 */
export function withPermissions(tree: Tree, permissions: Permission[] = []): Tree {
  if (permissions.length === 0) return tree;
  const entries = new Map(tree);
  for (const { path: folder } of permissions.filter(({ reach }) => reach === "folder")) {
    for (const path of [folder, ...foldersAbove(folder)]) {
      const found = entries.get(path);
      if (!found) entries.set(path, { type: "directory", path, mode: 0o755 });
      else if (found.type !== "directory")
        throw new RecipeFault(
          `permissions takes ${shown(path)} for a folder, and it is none: correct the path.`,
        );
    }
  }
  for (const permission of permissions) {
    for (const entry of subjectsOf(permission, entries)) {
      const { owner = entry.owner, mode } = permission;
      entries.set(entry.path, {
        ...entry,
        owner: owner === "root:root" ? undefined : owner,
        ...(mode !== undefined && { mode, isModeDeclared: true }),
      });
    }
  }
  return treeOf(entries.values());
}

function subjectsOf({ path, reach }: Permission, tree: Tree): StagedEntry[] {
  const entry = tree.get(path);
  if (!entry) {
    throw new RecipeFault(
      `permissions names ${shown(path)}, which was not installed: correct the path, or end it with / to make a folder.`,
    );
  }
  if (entry.type === "link")
    throw new RecipeFault(`permissions names the link ${shown(path)}: name what it leads to.`);
  if (reach !== "contents") return [entry];
  return [...tree.values()].filter(
    (each) => each !== entry && isWithin(each.path, path) && each.type !== "link",
  );
}

/**
 * The accounts and triggers of one package. It gets those of its own section, and every account that its files
 * need, so that each split can be installed alone.
 */
export function declarationsOf(
  name: string,
  entries: StagedEntry[],
  needs: SystemNeeds | undefined,
): Pick<PackageSummary, "users" | "groups" | "triggers"> {
  if (!needs) return {};
  const pick = (items: Declared[], isNeeded: (text: string) => boolean): string[] => [
    ...new Set(items.filter((item) => item.package === name || isNeeded(item.text)).map(({ text }) => text)),
  ];
  const owners = entries.flatMap(({ owner }) => (owner ? [owner.split(":")] : []));
  const userNames = new Set(owners.map(([userName]) => userName));
  const groupNames = new Set(owners.map(([, groupName]) => groupName));
  const users = pick(needs.users, (text) => userNames.has(user.parse(text)?.name));
  for (const each of parsed(user, users))
    for (const one of [each.group, ...each.memberOf]) groupNames.add(one);
  const groups = pick(needs.groups, (text) => groupNames.has(group.parse(text)?.name));
  // A group that comes with a user is declared by itself where the package does not have that user.
  const made = [...parsed(user, users), ...parsed(group, groups)].map((each) => each.name);
  for (const each of parsed(
    user,
    needs.users.map(({ text }) => text),
  )) {
    if (each.group !== each.name || !groupNames.has(each.name) || made.includes(each.name)) continue;
    groups.push(each.id === undefined ? each.name : `${each.name} id=${each.id}`);
    made.push(each.name);
  }
  const lists = { users, groups, triggers: pick(needs.triggers, () => false) };
  return Object.fromEntries(Object.entries(lists).filter(([, items]) => items.length > 0));
}
