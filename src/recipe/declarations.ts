import type { Format } from "../lib/spec/formats.ts";
import { installedPath, prefix } from "./formats.ts";

// The items of `users`, `groups`, `permissions` and `triggers`. Packages store accounts and triggers in the
// same syntax, so these formats also guard what reaches /etc/passwd and the scripts for dpkg and apk.

export interface Group {
  name: string;
  /** The id to give it, if that is free. */
  id?: number | undefined;
}

export interface User extends Group {
  /** Its primary group. */
  group: string;
  memberOf: string[];
  home: string;
  shell: string;
}

export interface Permission {
  /** Absolute. */
  path: string;
  /** `path` itself; `path` as a folder, which is made if it is missing; or all that is below it. */
  reach: "path" | "folder" | "contents";
  /** `USER:GROUP` */
  owner?: string | undefined;
  mode?: number | undefined;
}

export interface Trigger {
  /** Absolute. */
  folder: string;
  /** The command as it was written, and its words. */
  command: string;
  argv: string[];
}

/** A tar header has room for 31 characters. */
const NAME = "[a-z_][a-z0-9_-]{0,30}";
const NAME_RULE = "a name has lower-case letters, digits, _ and -";
const ACCOUNT_NAME = new RegExp(`^${NAME}$`);
export const OWNER_PATTERN = new RegExp(`^${NAME}:${NAME}$`);
const HIGHEST_ID = 65534;

const isName = (text: string): boolean => ACCOUNT_NAME.test(text);
const isId = (text: string): boolean => /^[1-9]\d*$/.test(text) && Number(text) <= HIGHEST_ID;
const isPath = (text: string): boolean => prefix.parse(text) !== undefined;

/** Reads `NAME key=value...`, where `tests` has the keys. Only `member-of` may be repeated. */
function parseAccount(text: string, tests: Record<string, (value: string) => boolean>) {
  const [name = "", ...words] = text.split(/[ \t]+/);
  const values = new Map<string, string[]>();
  for (const word of words) {
    const [, key = "", value = ""] = /^([a-z-]+)=(.*)$/.exec(word) ?? [];
    if (!Object.hasOwn(tests, key) || !tests[key]?.(value)) return undefined;
    if (values.has(key) && key !== "member-of") return undefined;
    values.set(key, [...(values.get(key) ?? []), value]);
  }
  const id = values.has("id") ? Number(values.get("id")) : undefined;
  return isName(name) && name !== "root" ? { name, id, values } : undefined;
}

export const group: Format<Group> = {
  expected: `NAME or NAME id=NUMBER, other than root (${NAME_RULE}, and an id is from 1 to ${HIGHEST_ID})`,
  parse(text) {
    const account = parseAccount(text, { id: isId });
    return account && { name: account.name, id: account.id };
  },
};

export const user: Format<User> = {
  expected:
    "a name other than root, then any of id=NUMBER, group=NAME, member-of=NAME, home=/PATH and shell=/PATH " +
    `(${NAME_RULE}, and an id is from 1 to ${HIGHEST_ID})`,
  parse(text) {
    const tests = { id: isId, group: isName, "member-of": isName, home: isPath, shell: isPath };
    const account = parseAccount(text, tests);
    if (!account) return undefined;
    const { name, id, values } = account;
    return {
      name,
      id,
      group: values.get("group")?.[0] ?? name,
      memberOf: values.get("member-of") ?? [],
      home: values.get("home")?.[0] ?? "/nonexistent",
      shell: values.get("shell")?.[0] ?? "/sbin/nologin",
    };
  },
};

const OWNER_MAY_READ = 0o400;

/** A relative path is taken from the recipe's prefix. */
export function permission(recipePrefix: string): Format<Permission> {
  return {
    expected:
      "PATH USER:GROUP, PATH MODE or PATH USER:GROUP MODE, with an octal mode that lets the owner read " +
      "(FOLDER/** takes no mode)",
    parse(text) {
      const words = text.split(/(?<![ \t])(?=[ \t])/);
      const takeLast = (pattern: RegExp): string | undefined =>
        words.length > 1 && pattern.test(words.at(-1)?.trim() ?? "") ? words.pop()?.trim() : undefined;
      const octal = takeLast(/^0?[0-7]{3,4}$/);
      const owner = takeLast(OWNER_PATTERN);
      const written = words.join("");
      const reach = written.endsWith("/**") ? "contents" : written.endsWith("/") ? "folder" : "path";
      const path = installedPath(recipePrefix).parse(written.replace(/(?<=\/)\*\*$/, ""));
      const mode = octal === undefined ? undefined : Number.parseInt(octal, 8);
      const isSound =
        mode === undefined ? owner !== undefined : reach !== "contents" && mode & OWNER_MAY_READ;
      return path !== undefined && isSound ? { path, reach, owner, mode } : undefined;
    },
  };
}

/** A piece of a word: text in quotes, or a character that a shell would not interpret. */
const PIECE = /'([^']*)'|"([^"]*)"|([^\s'"|&;<>()$`\\*?])/gu;
const WORD = new RegExp(`((?:${PIECE.source})+)(?: +|$)`, "guy");

/** Undefined if the text has a shell's operators, which would be passed on as plain arguments. */
function wordsOf(command: string): string[] | undefined {
  const matches = [...command.matchAll(WORD)];
  if (matches.map(([whole]) => whole).join("") !== command) return undefined;
  return matches.map(([, word = ""]) => word.replace(PIECE, "$1$2$3"));
}

/** A relative folder is taken from the recipe's prefix. */
export function trigger(recipePrefix: string): Format<Trigger> {
  return {
    expected:
      "FOLDER: COMMAND, with a folder of letters, digits and ._+~@- and a program's name or absolute path " +
      "(no shell runs it: for pipes, redirections, variables and wildcards, write sh -c '...')",
    parse(text) {
      const [, written = "", command = ""] = /^([^:]+): +(\S.*)$/.exec(text) ?? [];
      // dpkg ends a folder's name at a space or a #, and apk takes it as a pattern.
      const folder = prefix.parse(installedPath(recipePrefix).parse(written) ?? "");
      const argv = /\p{Cc}/u.test(command) ? undefined : wordsOf(command);
      const isProgram = /^(\/.+|[^-/=][^/=]*)$/.test(argv?.[0] ?? "");
      return folder && folder !== "/" && argv && isProgram ? { folder, command, argv } : undefined;
    },
  };
}

/** Parses items that were checked when they were read. */
export function parsed<T>(format: Format<T>, items: string[] = []): T[] {
  return items.flatMap((item) => format.parse(item) ?? []);
}
