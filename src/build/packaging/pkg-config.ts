import { posix } from "node:path";

/** A `.pc` file's path, relative to its prefix, in one of the folders that pkg-config searches. */
const MODULE_PLACE = /^(?:lib(?:32|64|x32)?(?:\/[^/]+-linux-[^/]+)?|share)\/pkgconfig\/([^/]+)\.pc$/;
/** Variables can double in length from one line to the next. */
const LONGEST_VALUE = 65_536;

/** The module that a file defines, given its path relative to the slot. Undefined if pkg-config would not find it. */
export function moduleAt(place: string): string | undefined {
  return MODULE_PLACE.exec(place)?.[1];
}

/** The modules in `Requires` and `Requires.private` of the `.pc` file at `path`, without their versions. */
export function requiredModules(text: string, path: string): string[] {
  const variables = new Map([["pcfiledir", posix.dirname(path)]]);
  const modules: string[] = [];
  for (const line of linesOf(text)) {
    const [, name, sign, written = ""] = /^([\w.]+)\s*([:=])(.*)$/s.exec(line.trim()) ?? [];
    if (name === undefined) continue;
    const value = expand(written.trim(), variables);
    if (sign === "=") variables.set(name, value.replace(/^(["'])(.*)\1$/, "$2"));
    else if (/^requires(\.private)?$/i.test(name)) modules.push(...modulesIn(value));
  }
  return [...new Set(modules)];
}

/** The file's lines without comments. A backslash at the end of a line joins the next one to it. */
function linesOf(text: string): string[] {
  return text
    .replace(/\r\n?/g, "\n")
    .replace(/\\[\n#]|#.*/g, (found) => (found === "\\#" ? "#" : ""))
    .split("\n");
}

function expand(value: string, variables: Map<string, string>): string {
  let room = LONGEST_VALUE;
  return value.replace(/\$\{([\w.]*)\}/g, (_, name: string) => {
    const text = (variables.get(name) ?? "").slice(0, room);
    room -= text.length;
    return text;
  });
}

/** The names in a list such as `glib-2.0 >= 2.40, zlib libffi`. */
function modulesIn(list: string): string[] {
  const words = list.match(/[<>=!]+|[^\s,<>=!]+/g) ?? [];
  const isOperator = (word = ""): boolean => /^[<>=!]/.test(word);
  return words.filter((word, index) => !isOperator(word) && !isOperator(words[index - 1]));
}
