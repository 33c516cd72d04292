import { readdirSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { componentsOf } from "../lib/system/files.ts";

/** A sandbox's file system as plain data, before anything is mounted. */
export type Entry = Folder | Bound | { kind: "link"; to: string } | { kind: "private"; option: string };

/** A folder that exists only in the sandbox. */
export interface Folder {
  kind: "folder";
  entries: Map<string, Entry>;
  /** A writable or private mount under this folder. It must stay one mount, so `entries` are mounted on top of it. */
  backing?: Entry;
}

/** A file or folder of the host. Several layers, lowest first, make an overlay. */
export interface Bound {
  kind: "bound";
  layers: [string, ...string[]];
  isFolder: boolean;
  writable: boolean;
  /** Folders below it that show as empty. */
  covered?: string[];
}

const MOST_LINKS = 40;

export function emptyFolder(): Folder {
  return { kind: "folder", entries: new Map() };
}

/** The entries of a host folder, read-only. Links are copied, so that they resolve inside the sandbox. */
export function entriesOf(
  source: string,
  wanted: (name: string) => boolean = () => true,
): Map<string, Entry> {
  const found = readdirSync(source, { withFileTypes: true }).filter(({ name }) => wanted(name));
  const entries = new Map<string, Entry>();
  for (const item of found) {
    const path = join(source, item.name);
    if (item.isSymbolicLink()) entries.set(item.name, { kind: "link", to: readlinkSync(path) });
    else if (item.isFile() || item.isDirectory()) {
      entries.set(item.name, {
        kind: "bound",
        layers: [path],
        isFolder: item.isDirectory(),
        writable: false,
      });
    }
  }
  return entries;
}

/** Builds up the layout of a sandbox's file system. `planMounts` turns it into bubblewrap options. */
export class Tree {
  readonly root = emptyFolder();
  readonly #canOverlay: boolean;

  constructor(canOverlay: boolean) {
    this.#canOverlay = canOverlay;
  }

  place(target: string, entry: Entry): void {
    const path = componentsOf(target);
    const name = path.pop();
    if (name === undefined) throw new Error("Only a merged mount may have / as its target.");
    this.#open(path).folder.entries.set(name, entry);
  }

  merge(target: string, source: string): void {
    const { folder, path } = this.#open(componentsOf(target));
    this.#mergeInto(folder, path, source);
  }

  /** Leaves out what is at `target`, if the tree shows anything there. */
  remove(target: string): void {
    const path = componentsOf(target);
    let folder = this.root;
    for (const [depth, name] of path.slice(0, -1).entries()) {
      const entry = folder.entries.get(name);
      if (entry?.kind !== "folder" && entry?.kind !== "bound") return;
      folder = this.#takeApart(folder, path.slice(0, depth), name);
    }
    folder.entries.delete(path.at(-1) ?? "");
  }

  /**
   * Like `remove`, but may hide the target under an empty folder. That takes one mount, where removing it
   * takes one for each sibling of the target and of its parents.
   */
  cover(target: string): void {
    const path = componentsOf(target);
    let entry: Entry | undefined = this.root;
    while (entry?.kind === "folder" && path.length > 0) entry = entry.entries.get(path.shift() ?? "");
    if (entry?.kind === "bound" && path.length > 0)
      entry.covered = [...(entry.covered ?? []), path.join("/")];
    else this.remove(target);
  }

  /** The folder at a path, made if absent, ready to take entries. Links are followed as the sandbox would. */
  #open(wanted: string[], links = 0): { folder: Folder; path: string[] } {
    let folder = this.root;
    const path: string[] = [];
    for (const [index, name] of wanted.entries()) {
      const rest = wanted.slice(index + 1);
      if (name === "..") return this.#open([...path.slice(0, -1), ...rest], links);
      const entry = folder.entries.get(name);
      if (entry?.kind === "link" && links < MOST_LINKS) {
        return this.#open([...pathOfLink(path, entry.to), ...rest], links + 1);
      }
      folder = this.#takeApart(folder, path, name);
      path.push(name);
    }
    return { folder, path };
  }

  /**
   * Turns an entry into a Folder that can take new entries. No mount point can be created in a read-only bind
   * mount, so that is replaced by one mount for each of its children.
   */
  #takeApart(parent: Folder, parentPath: string[], name: string): Folder {
    const entry = parent.entries.get(name);
    if (entry?.kind === "folder") return entry;
    const folder = emptyFolder();
    parent.entries.set(name, folder);
    if (entry?.kind === "private" || (entry?.kind === "bound" && entry.writable)) folder.backing = entry;
    else if (entry?.kind === "bound" && entry.isFolder) {
      for (const layer of entry.layers) this.#mergeInto(folder, [...parentPath, name], layer);
      for (const below of entry.covered ?? []) this.cover(join(...parentPath, name, below));
    }
    return folder;
  }

  #mergeInto(folder: Folder, path: string[], source: string): void {
    for (const [name, added] of entriesOf(source)) {
      const present = folder.entries.get(name);
      const joins = holdsEntries(present) || present?.kind === "link";
      if (added.kind === "bound" && added.isFolder && joins) this.#addLayer(path, name, added.layers[0]);
      else if (!holdsEntries(present)) folder.entries.set(name, added);
    }
  }

  /**
   * Merges the host folder `source` into an existing entry, as an overlay layer if possible: mounting each of
   * the thousand files in /usr/bin takes most of a second. Top-level folders such as /usr are merged entry by
   * entry instead, since in an overlay a folder would hide a link such as /usr/sbin -> bin.
   */
  #addLayer(parentPath: string[], name: string, source: string, links = 0): void {
    const parent = this.#open(parentPath);
    const present = parent.folder.entries.get(name);
    if (present?.kind === "link" && links < MOST_LINKS) {
      const path = pathOfLink(parent.path, present.to);
      this.#addLayer(path.slice(0, -1), path.at(-1) ?? "..", source, links + 1);
    } else if (this.#canOverlay && parent.path.length > 0 && isWholeFolder(present)) {
      present.layers.push(source);
    } else this.merge([...parent.path, name].join("/"), source);
  }
}

function pathOfLink(folder: string[], to: string): string[] {
  return [...(to.startsWith("/") ? [] : folder), ...componentsOf(to)];
}

function isWholeFolder(entry: Entry | undefined): entry is Bound {
  return entry?.kind === "bound" && entry.isFolder && !entry.covered;
}

function holdsEntries(entry: Entry | undefined): boolean {
  return entry?.kind === "folder" || (entry?.kind === "bound" && entry.isFolder);
}
