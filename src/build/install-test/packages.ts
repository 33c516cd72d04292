import type { FileHandle } from "node:fs/promises";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import type { UnsignedPackage } from "../../package/meta.ts";
import { providersAmong } from "../../package/relations.ts";
import { byName } from "../dependencies.ts";
import { type CacheAccess, openCached } from "../package-cache.ts";
import { changedFault } from "../packaging/scan.ts";
import type { AvailablePackage } from "../types.ts";

/** A package whose files can be read without installing it. */
export interface ReadablePackage extends AvailablePackage {
  /** Opens a regular file of its manifest. */
  open(path: string): Promise<FileHandle>;
}

/** A package that is unpacked into the cache when the first of its files is read. */
export function cachedPackage(available: AvailablePackage, access: CacheAccess): ReadablePackage {
  return { ...available, open: (path) => openCached(available, path, access) };
}

/** A package of this build. Its files are read in the staging folder, which saves unpacking its archive. */
export function stagedPackage({ meta, archivePath }: UnsignedPackage, staging: string): ReadablePackage {
  return {
    meta,
    fetchArchive: async () => archivePath,
    async open(path) {
      const file = await openUntrusted(staging, path);
      if (!file) throw changedFault(`/${path}`);
      return file;
    },
  };
}

/** Some packages with all that they need to run. */
export interface Closure {
  /** Those that were asked for come first. */
  packages: ReadablePackage[];
  /** The dependencies that no package provides. */
  unmet: { dependent: string; item: string }[];
}

/** Resolves run-time dependencies among the packages of the recipe under test and those of other recipes. */
export class Catalogue {
  /** The packages of the recipe under test, the main one first. */
  readonly own: ReadablePackage[];
  readonly #packages: Map<string, ReadablePackage>;
  readonly #providersOf: (item: string) => { name: string }[];

  constructor(own: ReadablePackage[], others: ReadablePackage[]) {
    const isMain = ({ meta }: ReadablePackage): number => Number(meta.name === meta.recipe);
    this.own = own.toSorted((one, other) => isMain(other) - isMain(one) || byName(one, other));
    const sorted = others.toSorted(byName);
    this.#packages = new Map([...sorted, ...own].map((each) => [each.meta.name, each]));
    this.#providersOf = providersAmong([...this.own, ...sorted].map(({ meta }) => meta));
  }

  /** The packages that can meet a dependency, the one of that very name first. */
  providersOf(item: string): ReadablePackage[] {
    const names = new Set([item, ...this.#providersOf(item).map(({ name }) => name)]);
    return [...names].flatMap((name) => this.#packages.get(name) ?? []);
  }

  /** As in the client, dependencies with one provider go first, since that may also meet those with several. */
  closureOf(wanted: ReadablePackage[]): Closure {
    const chosen = new Set(wanted);
    for (;;) {
      const open = [...chosen]
        .flatMap(({ meta }) => meta.dependencies.map((item) => ({ dependent: meta.name, item })))
        .filter(({ item }) => !this.providersOf(item).some((each) => chosen.has(each)));
      const options = open.map(({ item }) => this.providersOf(item));
      const forced = options.filter((list) => list.length === 1).flat();
      const taken = forced.length > 0 ? forced : options.flat().slice(0, 1);
      if (taken.length === 0) return { packages: [...chosen], unmet: open };
      for (const each of taken) chosen.add(each);
    }
  }
}
