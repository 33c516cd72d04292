import type { IndexEntry, ManifestEntry } from "../../package/meta.ts";
import { comparePackages, inConflict } from "../../package/relations.ts";
import type { Succession } from "../../package/succession.ts";
import type { ConversionLog, ConvertedFile } from "./conversion-log.ts";
import type { Loss } from "./history.ts";
import { versionIn } from "./relations.ts";

/** The losses that are in the way of a manifest's paths. Only folders can be shared. */
export function clashesOf(manifest: ManifestEntry[], lossesAt: (path: string) => Loss[]): Clash[] {
  return manifest.flatMap((now) =>
    lossesAt(now.path)
      .filter(({ former }) => former.type !== "directory" || now.type !== "directory")
      .map((loss) => ({ ...loss, now })),
  );
}

/** A path that was lost, and the entry that a package has there now. */
export type Clash = Loss & { now: ManifestEntry };

export function isRetyping({ former, now }: Clash): boolean {
  return (former.type === "directory") !== (now.type === "directory");
}

/** The other packages that `entry` takes paths from. `index` has the packages beside it, by name. */
export function formerOwnersOf(
  entry: IndexEntry,
  clashes: Clash[],
  index: ReadonlyMap<string, IndexEntry>,
  log: ConversionLog,
): Succession["formerOwners"] {
  const names = [...new Set(clashes.map(({ from }) => from.name))].filter((name) => name !== entry.name);
  return names.sort().flatMap((name) => {
    const own = clashes.filter(({ from }) => from.name === name);
    const [present, isRetyped] = [index.get(name), own.some(isRetyping)];
    // Packages that conflict are never installed together, and the splits of a recipe may always trade files.
    if (present && (inConflict(entry, present) || (present.recipe === entry.recipe && !isRetyped))) return [];
    const all = log.all().filter((each) => each.name === name && !each.isTransitional);
    const losers = new Set(own.map(({ from }) => from));
    const files = all
      .slice(0, all.findLastIndex((each) => losers.has(each)) + 1)
      .filter(({ source }) => source !== present?.sha256);
    // A package that cannot be upgraded may stay, and only loses the file. It cannot stay where a folder is at stake.
    const isOutdated = ({ version }: ConvertedFile): boolean =>
      present ? !version || comparePackages(version, present) < 0 : isRetyped;
    const versionsOf = (some: ConvertedFile[]): string[] => [...new Set(some.map(versionIn))];
    return { name, versions: versionsOf(files), outdated: versionsOf(files.filter(isOutdated)), isRetyped };
  });
}
