import { posix } from "node:path";
import type { StaticArchive } from "../../lib/elf/archive.ts";
import type { ElfFile } from "../../lib/elf/read.ts";
import type { Contents } from "./contents.ts";

export interface StagedFile {
  type: "file";
  size: number;
  elf?: ElfFile;
  archive?: StaticArchive;
  /** Why a file that starts as ELF cannot be read as such. */
  damage?: string;
  /** Absent if the scan read only the headers of files. */
  contents?: Contents;
}

/** `path` is where it will be installed: absolute and normalised. */
export type StagedEntry = {
  path: string;
  mode: number;
  /** `USER:GROUP`, if the recipe's `permissions` give it to other than root. */
  owner?: string | undefined;
  /** Whether the mode is from the recipe's `permissions`, and not from the build. */
  isModeDeclared?: boolean;
} & (StagedFile | { type: "directory" } | { type: "link"; target: string } | { type: "special" });

/** What a recipe installed, by path, in the order of `byPath`. */
export type Tree = ReadonlyMap<string, StagedEntry>;

export function treeOf(entries: Iterable<StagedEntry>): Tree {
  return new Map([...entries].sort(byPath).map((entry) => [entry.path, entry]));
}

/** Orders by path, independently of the locale. A folder comes before its contents. */
export function byPath(one: { path: string }, other: { path: string }): number {
  return one.path < other.path ? -1 : Number(one.path > other.path);
}

export function elfOf(entry: StagedEntry | undefined): ElfFile | undefined {
  return entry?.type === "file" ? entry.elf : undefined;
}

export function normalised(path: string): string {
  return posix.resolve("/", path);
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(path: string, folder: string): boolean {
  return folder === "/" || path === folder || path.startsWith(`${folder}/`);
}

/** The folders above `path`, nearest first, without `/`. */
export function* foldersAbove(path: string): Generator<string> {
  for (let folder = posix.dirname(path); folder !== "/"; folder = posix.dirname(folder)) yield folder;
}

/** Makes a file name safe for a message: one with control characters or line breaks is quoted and escaped. */
export function shown(name: string): string {
  const escaped = name.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
  return escaped === name ? name : `"${escaped}"`;
}
