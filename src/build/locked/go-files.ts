import { briefly } from "../cause.ts";
import { RecipeFault } from "../fault.ts";

export interface Module {
  path: string;
  version: string;
}

/** What a go.mod or a go.work says. */
export interface GoMod {
  /** The minor number of its `go` line. */
  language: number;
  requires: Module[];
  /** Without a version, `from` stands for every version, and `to` is a folder. */
  replaces: { from: Module; to: Module }[];
  uses: string[];
}

/** A line of go.sum: the hash of a module's files, or of its go.mod alone. */
export interface Sum extends Module {
  kind: "zip" | "mod";
  hash: string;
}

/** What Go assumes of a go.mod that has no `go` line. */
const UNSTATED_LANGUAGE = 16;
// Paths and versions become parts of URLs and file names.
const PATH = /^[\w~-][\w.~-]*(\/[\w~-][\w.~-]*)*$/;
const VERSION = /^v\d[\w.+-]{0,200}$/;

export function parseGoMod(text: string): GoMod {
  const file: GoMod = { language: UNSTATED_LANGUAGE, requires: [], replaces: [], uses: [] };
  let block: string | undefined;
  for (const line of text.split("\n")) {
    const tokens = line.match(/\/\/.*|"[^"]*"|`[^`]*`|[()]|(?:(?!\/\/)[^\s()])+/g) ?? [];
    const words = tokens
      .filter((word) => !word.startsWith("//"))
      .map((word) => word.replace(/^["`]|["`]$/g, ""));
    if (words.includes("(") || words.includes(")")) {
      block = words.includes(")") ? undefined : words[0];
      continue;
    }
    const [directive, ...rest] = block === undefined ? words : [block, ...words];
    if (rest[0] === undefined) continue;
    const arrow = rest.indexOf("=>");
    if (directive === "go") file.language = Number.parseInt(rest[0].split(".")[1] ?? "0", 10);
    if (directive === "use") file.uses.push(rest[0]);
    if (directive === "require") file.requires.push(moduleOf(rest));
    if (directive === "replace" && arrow > 0)
      file.replaces.push({ from: moduleOf(rest.slice(0, arrow)), to: moduleOf(rest.slice(arrow + 1)) });
  }
  return file;
}

function moduleOf([path = "", version = ""]: string[]): Module {
  return { path, version };
}

/** What stands for a module after the first of `replaces` that fits. One for its very version goes before the others. */
export function replaced(module: Module, replaces: GoMod["replaces"]): Module {
  const fitting = (version: string) =>
    replaces.find(({ from }) => from.path === module.path && from.version === version);
  return (fitting(module.version) ?? fitting(""))?.to ?? module;
}

export function parseGoSum(text: string): Sum[] {
  return text.split("\n").flatMap((line, index): Sum[] => {
    if (line.trim() === "") return [];
    const [path = "", named = "", hash = "", extra] = line.trim().split(/\s+/);
    const version = named.replace(/\/go\.mod$/, "");
    if (!PATH.test(path) || !VERSION.test(version) || !/^h\d+:[\w+/]+=*$/.test(hash) || extra)
      throw new RecipeFault(
        `Line ${index + 1} of go.sum is not a module, a version and a hash ("${briefly(line)}"): make a new one with go mod tidy.`,
      );
    return hash.startsWith("h1:") ? [{ path, version, hash, kind: version === named ? "zip" : "mod" }] : [];
  });
}

/** The modules whose packages `go mod vendor` has copied, by its vendor/modules.txt. */
export function parseVendoredModules(text: string): Module[] {
  return Array.from(text.matchAll(/^# (.+)\n(?:##.*\n)*[^#\n]/gm), ([, heading = ""]) =>
    moduleOf((heading.split(" => ").at(-1) ?? "").split(" ")),
  ).filter(({ version }) => version !== "");
}

/** A file's path at a module proxy, which spells a capital letter as `!` and the small one. */
export function proxyPathOf({ path, version }: Module, extension: string): string {
  return `${path}/@v/${version}.${extension}`.replace(/[A-Z]/g, (letter) => `!${letter.toLowerCase()}`);
}
