import { fstatSync, statSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { type ByteSource, bytesOfFile } from "../../lib/elf/bytes.ts";
import { memoizeWeakly } from "../../lib/system/memoize.ts";
import type { ManifestEntry } from "../../package/meta.ts";
import type { BaseSystem } from "../packaging/base-system.ts";
import { followLinks, type Lookup } from "../packaging/links.ts";
import type { ReadablePackage } from "./packages.ts";

/** A regular file in a root. */
export interface RootFile {
  /** Its own path, with no link in it. */
  path: string;
  /** Absent for a file of the base system. */
  owner: ReadablePackage | undefined;
  isExecutable: boolean;
  /** Changes whenever the file's contents do. */
  identity: string;
  read<Result>(use: (source: ByteSource) => Promise<Result>): Promise<Result>;
}

const EXECUTABLE = 0o111;

const entriesOf = memoizeWeakly(
  ({ meta }: ReadablePackage) => new Map(meta.manifest.map((entry) => [`/${entry.path}`, entry])),
);

/** The regular files of a package. */
export function filesOf(owner: ReadablePackage): RootFile[] {
  return owner.meta.manifest.flatMap((entry) => packagedFile(owner, entry) ?? []);
}

/**
 * A system that has only the base system and some packages. It is worked out from their manifests, so nothing is
 * installed. Of two packages with the same path, the first counts.
 */
export class Root {
  readonly base: BaseSystem;
  readonly packages: ReadablePackage[];
  readonly #files = new Map<string, RootFile | undefined>();

  constructor(base: BaseSystem, packages: ReadablePackage[]) {
    this.base = base;
    this.packages = packages;
  }

  /** The regular file that an absolute path leads to. */
  fileAt(path: string): RootFile | undefined {
    if (!this.#files.has(path)) {
      const merged: Lookup = (each) => this.#entryAt(each)?.entry ?? this.base.lookup(each);
      // A package's folder may stand where the base system has a link, as /lib does, and then hides that link.
      this.#files.set(path, this.#follow(path, merged) ?? this.#follow(path, this.base.lookup));
    }
    return this.#files.get(path);
  }

  /** The program that a shell would start for this name. */
  commandIn(folders: string[], name: string): string | undefined {
    const paths = name.startsWith("/") ? [name] : folders.map((folder) => `${folder}/${name}`);
    return paths.find((path) => this.fileAt(path)?.isExecutable);
  }

  /** The paths of all that the packages install. */
  packagedPaths(): string[] {
    return this.packages.flatMap((each) => [...entriesOf(each).keys()]);
  }

  #follow(start: string, lookup: Lookup): RootFile | undefined {
    const { outcome, path } = followLinks(start, lookup);
    if (outcome !== "found") return undefined;
    const packaged = this.#entryAt(path);
    if (packaged) return packagedFile(packaged.owner, packaged.entry);
    return lookup(path)?.type === "file" ? baseFile(path, this.base.hostPathOf(path)) : undefined;
  }

  #entryAt(path: string): { owner: ReadablePackage; entry: ManifestEntry } | undefined {
    for (const owner of this.packages) {
      const entry = entriesOf(owner).get(path);
      if (entry) return { owner, entry };
    }
    return undefined;
  }
}

function packagedFile(owner: ReadablePackage, entry: ManifestEntry): RootFile | undefined {
  if (entry.type !== "file") return undefined;
  return {
    path: `/${entry.path}`,
    owner,
    isExecutable: (entry.mode & EXECUTABLE) !== 0,
    identity: entry.sha256,
    read: async (use) => readAndClose(await owner.open(entry.path), use),
  };
}

function baseFile(path: string, hostPath: string): RootFile {
  const { mode, ctimeMs, ino } = statSync(hostPath);
  return {
    path,
    owner: undefined,
    isExecutable: (mode & EXECUTABLE) !== 0,
    identity: `${hostPath} ${ino} ${ctimeMs}`,
    read: async (use) => readAndClose(await open(hostPath), use),
  };
}

async function readAndClose<Result>(
  handle: FileHandle,
  use: (source: ByteSource) => Promise<Result>,
): Promise<Result> {
  try {
    return await use(bytesOfFile(handle, fstatSync(handle.fd).size));
  } finally {
    await handle.close();
  }
}
