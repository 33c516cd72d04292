import { compareVersions } from "../../lib/version/order.ts";
import type { IndexEntry, PackageSummary } from "../meta.ts";
import { providersAmong } from "../relations.ts";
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
  /** Whether the package was installed from this repository, which no longer lists it. */
  hasDropped(installed: Package): boolean;
}

export function comparePackages(a: PackageSummary, b: PackageSummary): number {
  return compareVersions(a.version, b.version) || compareVersions(a.release, b.release);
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
  return {
    providersOf: providersAmong(newest.values()),
    counterpartOf,
    updateOf(installed) {
      const candidate = counterpartOf(installed);
      return candidate?.sha256 === installed.sha256 ? undefined : candidate;
    },
    hasDropped: (installed) => isOurs(installed) && !newest.has(idOf(installed)),
  };
}
