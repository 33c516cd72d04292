import { shorten } from "../lib/system/printable.ts";
import { DIFFERENCE_KINDS, type Difference, type DifferenceKind, MOST_NAMES } from "./schema.ts";

const LONGEST_NAME = 600;

/** A difference as it was found on one architecture, with all its names. */
export interface Found {
  arch: string;
  kind: DifferenceKind;
  library?: string;
  names: string[];
}

export function without(names: Iterable<string>, others: Iterable<string>): string[] {
  const known = new Set(others);
  return [...names].filter((name) => !known.has(name));
}

export function groupBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => string): [Item, ...Item[]][] {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** Lists each name once, together with the other names that were found on the same architectures. */
export function mergeArchitectures(found: Found[]): Difference[] {
  const rank = ({ kind }: Found) => DIFFERENCE_KINDS.indexOf(kind);
  const sorted = found.toSorted((a, b) => rank(a) - rank(b));
  return groupBy(sorted, ({ kind, library }) => `${kind} ${library}`).flatMap((alike) => {
    const [{ kind, library = null }] = alike;
    const places = new Map<string, string[]>();
    for (const { arch, names } of alike)
      for (const name of new Set(names)) places.set(name, [...(places.get(name) ?? []), arch]);
    return groupBy(places, ([, architectures]) => architectures.join())
      .map((group) => ({
        ...{ kind, library, total: group.length, architectures: group[0][1] },
        names: group.slice(0, MOST_NAMES).map(([name]) => shorten(name, LONGEST_NAME)),
      }))
      .sort((a, b) => b.architectures.length - a.architectures.length);
  });
}
