import type { IndexEntry } from "../meta.ts";
import { comparePackages, providersAmong, replaces } from "../relations.ts";
import { idOf, type Package } from "./records.ts";
import type { Source } from "./source.ts";

/** The packages that an index makes available, and how they relate to installed ones. */
export interface AvailablePackages {
  providersOf(item: string): Package[];
  /**
   * The index's package of the same name and slot. An older version counts only if the installed package's
   * own repository went back to it.
   */
  counterpartOf(installed: Package): Package | undefined;
  /** The counterpart, unless it is the very file that is installed. */
  updateOf(installed: Package): Package | undefined;
  /** Its update, or if it has left the repository, the packages that replace it. */
  upgradesOf(installed: Package): Package[];
  /** Whether the package was installed from this repository, which no longer lists it. */
  hasDropped(installed: Package): boolean;
}

export function availableIn({
  repository,
  serial,
  slot,
  packages: entries,
}: Source["index"]): AvailablePackages {
  const entriesProviding = providersAmong(entries);
  const otherSlotsOf = (entry: IndexEntry): string[] => {
    const slots = entry.dependencies.flatMap((item) => {
      const found = entriesProviding(item).map((provider) => provider.slot);
      return found.includes(entry.slot) ? [] : found;
    });
    return [...new Set(slots)];
  };
  const newest = new Map<string, Package>();
  for (const entry of entries) {
    const rival = newest.get(idOf(entry));
    if (rival && comparePackages(rival, entry) > 0) continue;
    newest.set(idOf(entry), { ...entry, repository, serial, dependencySlots: otherSlotsOf(entry) });
  }
  const slots = new Set([slot, ...entries.map((entry) => entry.slot)]);
  const isOurs = (installed: Package): boolean =>
    installed.repository === repository && installed.serial <= serial && slots.has(installed.slot);
  const counterpartOf = (installed: Package): Package | undefined => {
    const candidate = newest.get(idOf(installed));
    return candidate && (isOurs(installed) || comparePackages(candidate, installed) >= 0)
      ? candidate
      : undefined;
  };
  const updateOf = (installed: Package): Package | undefined => {
    const candidate = counterpartOf(installed);
    // A client of the first release keeps no epoch in its records. Installing the file again mends that.
    return candidate?.sha256 === installed.sha256 && candidate.epoch === installed.epoch
      ? undefined
      : candidate;
  };
  const hasDropped = (installed: Package): boolean => isOurs(installed) && !newest.has(idOf(installed));
  const providersOf = providersAmong(newest.values());
  const upgradesOf = (installed: Package): Package[] => {
    if (hasDropped(installed)) return providersOf(installed.name).filter((each) => replaces(each, installed));
    const update = updateOf(installed);
    return update ? [update] : [];
  };
  return { providersOf, counterpartOf, updateOf, upgradesOf, hasDropped };
}
