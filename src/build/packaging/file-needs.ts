import { posix } from "node:path";
import { interpretersFor } from "../languages.ts";
import type { BaseSystem } from "./base-system.ts";
import type { Installation } from "./installation.ts";
import { nativeElf } from "./libraries.ts";
import { programsOf } from "./shebang.ts";
import { isSample, placeInSlot, searchNameOf } from "./slot.ts";
import { isWithin, type StagedEntry } from "./tree.ts";

/** A file that one of the recipe's files cannot do without, other than a library that it loads. */
export interface Reference {
  kind: "interpreter" | "module" | "exported-file" | "requirement";
  /** As the file has it, for messages. */
  name: string;
  /** Any of these meets it: a path, or `cmd:NAME` or `pc:NAME` for what is searched for. */
  choices: string[];
  /** Its absence does not prove the package broken. */
  isOptional: boolean;
  /** For a requirement, what the base system would call its package. */
  systemPackage?: string;
}

/** A reference in the file at `path`, and what meets it. `file` is installed by this recipe or another. */
export type FileNeed = Reference & { path: string } & (
    | { from: "file"; file: string }
    | { from: "base" | "nowhere" }
  );

/** pkg-config answers for these by itself. */
const BUILT_IN_MODULES = ["pkg-config", "pkgconf"];

export function referencesOf(entry: StagedEntry, slot: string): Reference[] {
  if (entry.type !== "file" || !entry.contents) return [];
  const { shebang, modules = [], exportedFiles = [] } = entry.contents;
  const interpreters = interpretersFor(placeInSlot(entry.path, slot) ?? "");
  const commands = interpreters.map((name) => `cmd:${name}`);
  return [
    // A module may be for a program that embeds its interpreter.
    ...interpreters.slice(0, 1).map((name): Reference => {
      return { kind: "interpreter", name, choices: commands, isOptional: true };
    }),
    ...(shebang ? programsOf(shebang) : []).map(({ name, isSearched }): Reference => {
      const choices = name.startsWith("/") ? [name] : isSearched ? [`cmd:${name}`] : [];
      return { kind: "interpreter", name, choices, isOptional: !mustRun(entry.path, name, slot) };
    }),
    ...modules
      .filter((name) => !BUILT_IN_MODULES.includes(name))
      .map((name): Reference => {
        const choice = name.startsWith("/") ? name : `pc:${name}`;
        return { kind: "module", name, choices: [choice], isOptional: false };
      }),
    ...exportedFiles.map(({ paths, isConditional }): Reference => {
      return { kind: "exported-file", name: paths[0] ?? "", choices: paths, isOptional: isConditional };
    }),
  ];
}

/**
 * Whether an executable script is meant to be started. Outside the folders for programs, many are templates, or
 * modules such as Python's `cgi.py` that have a `#!` line and are only ever imported.
 */
export function mustRun(path: string, interpreter: string, slot: string): boolean {
  const place = placeInSlot(path, slot) ?? path.slice(1);
  if (isSample(place)) return false;
  if (/^(s?bin|libexec)\//.test(place)) return true;
  if (!/^[\w/][\w./+-]*\r?$/.test(interpreter)) return false;
  const isInSlot = !["/", "/usr"].includes(slot) && isWithin(interpreter, slot);
  return isInSlot || ["", ".sh"].includes(posix.extname(path));
}

export async function findFileNeeds(
  installation: Installation,
  slot: string,
  base: BaseSystem,
  requirements: (Reference & { path: string })[],
): Promise<FileNeed[]> {
  const searched = searchedFiles(installation, slot);
  const isInBase = new Map<string, boolean>();
  const meet = async (reference: Reference, path: string): Promise<FileNeed> => {
    const file = reference.choices
      .map((choice) => searched.get(choice) ?? choice)
      .find((each) => each.startsWith("/") && isUsable(installation, each, reference.kind));
    if (file !== undefined) return { ...reference, path, from: "file", file };
    for (const choice of reference.choices) {
      if (!isInBase.has(choice)) isInBase.set(choice, await baseHas(choice, installation, base));
      if (isInBase.get(choice)) return { ...reference, path, from: "base" };
    }
    return { ...reference, path, from: "nowhere" };
  };
  const needs: FileNeed[] = [];
  for (const entry of installation.tree.values()) {
    const references = [...referencesOf(entry, slot), ...(base.isEmpty ? loaderOf(entry, base) : [])];
    for (const reference of references) needs.push(await meet(reference, entry.path));
  }
  for (const requirement of requirements) needs.push(await meet(requirement, requirement.path));
  return needs;
}

function loaderOf(entry: StagedEntry, { target }: BaseSystem): Reference[] {
  const { type, interpreter: name } = nativeElf(entry, target) ?? {};
  return type === "program" && name
    ? [{ kind: "interpreter", name, choices: [name], isOptional: false }]
    : [];
}

/** By `cmd:NAME` and `pc:NAME`, the file that a search finds. The recipe's own come before its dependencies'. */
function searchedFiles({ tree, others }: Installation, slot: string): Map<string, string> {
  const files = new Map<string, string>();
  const add = (path: string, itsSlot: string): void => {
    const name = searchNameOf(path, itsSlot);
    if (name !== undefined && !files.has(name)) files.set(name, path);
  };
  for (const path of tree.keys()) add(path, slot);
  for (const meta of others) for (const { path } of meta.manifest) add(`/${path}`, meta.slot);
  return files;
}

function isUsable(
  { tree, othersFiles, follow }: Installation,
  path: string,
  kind: Reference["kind"],
): boolean {
  const { outcome, path: end, links } = follow(path);
  // A packaged link may lead to a file of the base system. The checks of links judge that.
  if (outcome === "missing") return links.includes(path);
  const entry = outcome === "found" ? (tree.get(end) ?? othersFiles.get(end)?.entry) : undefined;
  if (kind === "exported-file" || kind === "requirement") return entry !== undefined;
  return entry?.type === "file" && (kind === "module" || (entry.mode & 0o111) !== 0);
}

async function baseHas(choice: string, { follow }: Installation, base: BaseSystem): Promise<boolean> {
  const [, kind, name] = /^(cmd|pc):(.*)$/s.exec(choice) ?? [];
  const paths =
    kind === "cmd"
      ? base.commandFolders.map((folder) => `${folder}/${name}`)
      : kind === "pc"
        ? base.moduleFolders.map((folder) => `${folder}/${name}.pc`)
        : [follow(choice).path];
  for (const path of paths) if (await base.hasPath(posix.normalize(path))) return true;
  return false;
}
