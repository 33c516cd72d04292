import type { Library, Superseded } from "../../package/conversion.ts";
import type { IndexEntry } from "../../package/meta.ts";
import { comparePackages, providersAmong, versionOf } from "../../package/relations.ts";
import type { ConversionLog, ConvertedFile } from "./conversion-log.ts";

/** A package that has left the index, and those that replace it. */
export interface Rename {
  old: ConvertedFile;
  successors: [IndexEntry, ...IndexEntry[]];
}

/**
 * What apt and apk must be told about a package's neighbours in one index. Our own client works this out from the index,
 * but they know only what each file declares.
 */
export class IndexRelations {
  readonly #packages: IndexEntry[];
  readonly #byName: Map<string, IndexEntry>;
  readonly #log: ConversionLog;
  #providersOf: ((item: string) => IndexEntry[]) | undefined;

  constructor(packages: IndexEntry[], log: ConversionLog) {
    this.#packages = packages;
    this.#byName = new Map(packages.map((entry) => [entry.name, entry]));
    this.#log = log;
  }

  /**
   * The other packages that have the sonames which `entry` needs. It is known to work with these versions. An
   * older one has the same soname, but may lack a function that it calls.
   */
  librariesOf(entry: IndexEntry): Library[] {
    this.#providersOf ??= providersAmong(this.#packages);
    const providers = entry.dependencies.filter((item) => item.startsWith("so:")).flatMap(this.#providersOf);
    return [...new Set(providers)]
      .filter((provider) => provider !== entry)
      .map(({ name, epoch, version, release }) => ({ name, epoch, version, release }));
  }

  /** The packages that `entry` replaces and that this format has had. */
  supersededBy({ replaces = [] }: IndexEntry): Superseded[] {
    return replaces.flatMap((name) => {
      const highest = this.#log.highestOf(name);
      return highest ? { name, lastVersion: versionIn(highest) } : [];
    });
  }

  /**
   * Whether a file that was converted for an earlier index can be listed in this one. It cannot once one of its libraries
   * has gone back to an earlier version, or a package that it replaces has had a later one.
   */
  stillFits(entry: IndexEntry, { libraries = [], superseded = [] }: ConvertedFile): boolean {
    const hasGoneBack = (library: Library): boolean => {
      const present = this.#byName.get(library.name);
      return present !== undefined && comparePackages(present, library) < 0;
    };
    const isKnown = ({ name, lastVersion }: Superseded): boolean =>
      superseded.some((each) => each.name === name && each.lastVersion === lastVersion);
    return !libraries.some(hasGoneBack) && this.supersededBy(entry).every(isKnown);
  }

  /** The renames that lead to these packages, from names that this format has had. */
  renamesTo(listed: IndexEntry[]): Rename[] {
    const renames = new Map<string, Rename>();
    for (const successor of listed) {
      for (const name of successor.replaces ?? []) {
        const old = this.#byName.has(name) ? undefined : this.#log.highestOf(name);
        if (old)
          renames.get(name)?.successors.push(successor) ??
            renames.set(name, { old, successors: [successor] });
      }
    }
    return [...renames.values()];
  }

  /** A clause, if those who installed an earlier file of this name will not get `entry` by an upgrade. */
  whyNoUpgrade(entry: IndexEntry): string | undefined {
    const highest = this.#log.highestOf(entry.name)?.version;
    if (!highest || comparePackages(entry, highest) >= 0) return undefined;
    return `those who have ${versionOf(highest)} will not get the lower ${versionOf(entry)}, so raise its release, version or epoch`;
  }
}

/** The version as the format writes it. */
export function versionIn({ paragraph }: ConvertedFile): string {
  return /^V(?:ersion)?: ?(.*)$/m.exec(paragraph)?.[1] ?? "";
}
