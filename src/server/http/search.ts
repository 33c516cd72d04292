import { z } from "zod";
import { numberedPage } from "./paging.ts";
import type { List } from "./schemas/records.ts";

/**
 * The query of a list that is filtered and sorted in memory for each request. Its cursor is an offset into that list.
 */
export const searchPage = numberedPage.extend({
  cursor: z.coerce.number().int().min(0).default(0),
  q: z.string().max(200).optional(),
});

export function sliceOf<Row, Item>(
  rows: Row[],
  { cursor, limit }: z.infer<typeof searchPage>,
  view: (row: Row) => Item,
): List<Item> {
  const end = cursor + limit;
  return { items: rows.slice(cursor, end).map(view), next: end < rows.length ? String(end) : null };
}

export function searchTextOf(...texts: string[]): string {
  return texts.join(" ").toLowerCase();
}

/** Tells whether a search text holds every word of `query`, in any case. */
export function matcherFor(query = ""): (searchText: string) => boolean {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => words.every((word) => text.includes(word));
}

/** Merges lists that are each sorted by recipe into one sorted list. */
export function joinedByName<Row extends { recipe: string }>(parts: Row[][]): Row[] {
  const rows = ([] as Row[]).concat(...parts);
  return parts.length > 1
    ? rows.sort((a, b) => (a.recipe < b.recipe ? -1 : Number(a.recipe > b.recipe)))
    : rows;
}

export function grouped<Row, Key extends string>(
  keys: readonly Key[],
  rowsOf: (key: Key) => Row[],
): { groups: Record<Key, Row[]>; counts: Record<Key, number> } {
  const byKey = <Value>(valueFor: (key: Key) => Value) =>
    Object.fromEntries(keys.map((key) => [key, valueFor(key)])) as Record<Key, Value>;
  const groups = byKey(rowsOf);
  return { groups, counts: byKey((key) => groups[key].length) };
}
