import type { SpecDocument } from "../lib/spec/document.ts";
import { convert, itemsOf, readList } from "../lib/spec/fields.ts";
import type { Format } from "../lib/spec/formats.ts";
import type { Scope } from "../lib/spec/scope.ts";
import { group, type Permission, permission, trigger, user } from "./declarations.ts";
import { installedPath } from "./formats.ts";
import { SYSTEM_KEYS } from "./keys.ts";
import { isOwnVariable } from "./variables.ts";

/** What a recipe asks of the system that it is installed on. */
export interface SystemNeeds {
  /** The files and folders that may lie outside the slot. */
  outsideSlot: string[];
  permissions: Permission[];
  /** Each item has the text that a package stores, and the package whose section has it. */
  users: Declared[];
  groups: Declared[];
  triggers: Declared[];
}

export interface Declared {
  package: string;
  text: string;
}

/** `scopes` has the keys of each package by its name: the recipe's own, and those of each `%split`. */
export function readSystemNeeds(
  document: SpecDocument,
  scopes: Map<string, Scope>,
  prefix: string,
): SystemNeeds | undefined {
  const having = (key: string): [string, Scope][] =>
    [...scopes].filter(([, scope]) => scope.entry(key) && !isOwnVariable(document, key));
  if (SYSTEM_KEYS.every((key) => having(key).length === 0)) return undefined;
  const read = <T>(key: string, format: Format<T>) =>
    having(key).flatMap(([name, scope]) =>
      itemsOf(scope, key).map((item) => ({
        package: name,
        text: item.text,
        value: convert(scope, `each item of ${key}`, item, format),
        fault: (reason: string) => scope.error(item, reason),
      })),
    );
  const [users, groups] = [read("users", user), read("groups", group)];
  const permissions = read("permissions", permission(prefix));

  for (const accounts of [users, groups]) {
    for (const each of accounts) {
      const first = accounts.find(({ value }) => value.name === each.value.name);
      if (first?.text !== each.text) throw each.fault(`${each.value.name} is declared in two ways: keep one`);
    }
  }
  const known = {
    user: users.map(({ value }) => value.name),
    group: [...groups, ...users.filter(({ value }) => value.group === value.name)].map(
      ({ value }) => value.name,
    ),
  };
  const requireDeclared = (kind: "user" | "group", name: string, fault: (reason: string) => Error): void => {
    if (name === "root" || known[kind].includes(name)) return;
    throw fault(`the ${kind} ${name} is not declared: add it to ${kind}s, even if the system has it already`);
  };
  for (const { value, fault } of users) {
    for (const name of [value.group, ...value.memberOf]) requireDeclared("group", name, fault);
  }
  for (const { value, fault } of permissions) {
    const [userName = "root", groupName = "root"] = value.owner?.split(":") ?? [];
    requireDeclared("user", userName, fault);
    requireDeclared("group", groupName, fault);
    if (`${prefix}/`.startsWith(value.path.replace(/\/?$/, "/")))
      throw fault(
        `${value.path} holds the whole slot, which all packages share: name a path of this package`,
      );
  }
  const declared = ({ package: name, text }: Declared): Declared => ({ package: name, text });
  return {
    outsideSlot: having("outside-slot").flatMap(
      ([, scope]) => readList(scope, "outside-slot", absolutePath) ?? [],
    ),
    permissions: permissions.map(({ value }) => value),
    users: users.map(declared),
    groups: groups.map(declared),
    triggers: read("triggers", trigger(prefix)).map((each) =>
      declared({ ...each, text: `${each.value.folder}: ${each.value.command}` }),
    ),
  };
}

const absolutePath: Format<string> = {
  expected: "the absolute path of a file or folder, with no wildcard and no .. part",
  parse: (text) => (/^\/[^*?]*$/.test(text) ? installedPath("").parse(text) : undefined),
};
