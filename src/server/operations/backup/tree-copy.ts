import { lstat, mkdir, open, readdir, readlink, stat } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import { undefinedIfAbsent } from "../../../lib/system/files.ts";
import { allEnded, COPIES_AT_ONCE, copyAndHash } from "./copy.ts";
import type { Entry } from "./manifest.ts";

/**
 * Symbolic links down to this depth are followed. An operator made them, to put a folder on another disk or a key in a
 * safer place.
 */
const DEEPEST_FOLLOWED_LINK = 2;

/**
 * Copies a directory tree that may change during the copy.
 * Each path is copied once, so a later pass adds only new paths.
 */
export class TreeCopy {
  readonly #from: string;
  readonly #to: string;
  readonly #isLeftOut: (path: string) => boolean;
  readonly #entries = new Map<string, Entry>();
  readonly #limit = pLimit(COPIES_AT_ONCE);
  #changes = 0;

  constructor(from: string, to: string, isLeftOut: (path: string) => boolean) {
    this.#from = from;
    this.#to = to;
    this.#isLeftOut = isLeftOut;
  }

  /** Everything copied so far, with each folder before its contents. */
  get entries(): Entry[] {
    return [...this.#entries.values()];
  }

  /** Copies what is below these folders. Returns whether anything was new, or vanished before it could be read. */
  async pass(folders: string[]): Promise<boolean> {
    const before = this.#changes;
    for (const folder of folders) await this.#copyContents(folder);
    return this.#changes > before;
  }

  /**
   * Subfolders are copied before files. Git may move a ref from `refs/` into the file `packed-refs` meanwhile, and in
   * this order the ref is found in at least one of them.
   */
  async #copyContents(folder: string): Promise<void> {
    const listing = await readdir(join(this.#from, folder), { withFileTypes: true }).catch(undefinedIfAbsent);
    const children = (listing ?? []).filter(({ name }) => !this.#isLeftOut(join(folder, name)));
    for (const child of children) if (!child.isFile()) await this.#copy(join(folder, child.name));
    const files = children.filter((child) => child.isFile()).map(({ name }) => join(folder, name));
    await allEnded(files.map((path) => this.#limit(() => this.#copy(path))));
  }

  async #copy(path: string): Promise<void> {
    let entry = this.#entries.get(path);
    if (!entry) {
      this.#changes++;
      entry = await this.#copyAlone(path);
      if (entry) this.#entries.set(path, entry);
    }
    if (entry?.type === "folder") await this.#copyContents(path);
  }

  /**
   * Copies one path, without a folder's contents. Undefined if it has vanished, or is a special file such as a socket.
   * A link is only recorded in the manifest.
   */
  async #copyAlone(path: string): Promise<Entry | undefined> {
    const source = join(this.#from, path);
    const look = path.split("/").length <= DEEPEST_FOLLOWED_LINK ? stat : lstat;
    const stats = await look(source).catch(undefinedIfAbsent);
    if (!stats) return undefined;
    const mode = stats.mode & 0o777;
    if (stats.isDirectory()) {
      await mkdir(join(this.#to, path));
      return { type: "folder", path, mode };
    }
    if (stats.isSymbolicLink()) {
      const target = await readlink(source).catch(undefinedIfAbsent);
      return target === undefined ? undefined : { type: "link", path, target };
    }
    const handle = stats.isFile() ? await open(source).catch(undefinedIfAbsent) : undefined;
    const attributes = { mode, modified: Math.floor(stats.mtimeMs) };
    return (
      handle && {
        type: "file",
        path,
        ...attributes,
        ...(await copyAndHash(handle, join(this.#to, path), attributes)),
      }
    );
  }
}
