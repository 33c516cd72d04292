import { createReadStream } from "node:fs";
import { access, constants, readdir, stat } from "node:fs/promises";
import { dirname, join, relative, resolve, sep } from "node:path";
import { hasCode, messageOf, UserError } from "../lib/system/errors.ts";
import { printable } from "../lib/system/printable.ts";
import type { OpenStream } from "./suite.ts";

export interface TapFile {
  /** The path relative to the common parent folder of all arguments, so that names match between two runs. */
  name: string;
  /** Absent for a folder with no TAP file in it. */
  open?: OpenStream;
}

/** The files named, and the `*.tap` files at any depth of the folders named, each once. `-` is stdin. */
export async function findTapFiles(paths: string[]): Promise<TapFile[]> {
  const folders: string[] = [];
  const found = new Map<string, OpenStream | undefined>();
  for (const path of paths) {
    if (path === "-") {
      found.set(path, () => process.stdin);
      continue;
    }
    try {
      const isFolder = (await stat(path)).isDirectory();
      folders.push(resolve(isFolder ? path : dirname(path)));
      const files = isFolder ? await tapFilesIn(path) : [path];
      if (files.length === 0) found.set(resolve(path), undefined);
      for (const file of files) {
        await access(file, constants.R_OK);
        found.set(resolve(file), () => contentOf(file));
      }
    } catch (error) {
      throw unreadable(path, error);
    }
  }
  const root = folders.reduce(commonFolder, folders[0] ?? sep);
  return [...found].map(([path, open]) => ({
    name: path === "-" ? "stdin" : relative(root, path) || path,
    open,
  }));
}

async function tapFilesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true });
  const files: string[][] = [];
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const path = join(folder, entry.name);
    // Links to folders are not followed, since they can loop. Only regular files are taken, since reading a
    // FIFO could block.
    if (entry.isDirectory()) files.push(await tapFilesIn(path));
    else if (/\.tap$/i.test(entry.name) && (await stat(path)).isFile()) files.push([path]);
  }
  return files.flat();
}

async function* contentOf(path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* createReadStream(path);
  } catch (error) {
    throw unreadable(path, error);
  }
}

function commonFolder(a: string, b: string): string {
  return relative(a, b).split(sep)[0] === ".." ? commonFolder(dirname(a), b) : a;
}

function unreadable(asked: string, error: unknown): UserError {
  const path = error instanceof Error && "path" in error ? String(error.path) : asked;
  const cause = hasCode(error, "ENOENT") ? "there is no such file or folder" : messageOf(error);
  return new UserError(
    printable(`Cannot read ${path}: ${cause}. Give TAP files, or folders that hold *.tap files.`),
  );
}
