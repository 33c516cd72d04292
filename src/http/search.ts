import { z } from "zod";
import { numberedPage } from "./paging.ts";
import type { List } from "./shapes.ts";

/** For lists that are sorted anew for each request, so that their cursor is a place. */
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

/** Tells whether some texts hold every word of `query` between them, in any case. */
export function matcherFor(query = ""): (...texts: string[]) => boolean {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  if (words.length === 0) return () => true;
  return (...texts) => {
    const text = texts.join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
}

/** A row may belong to several keys. */
export function grouped<Row, Key extends string>(
  rows: Row[],
  keys: readonly Key[],
  belongs: (row: Row, key: Key) => boolean,
): { groups: Record<Key, Row[]>; counts: Record<Key, number> } {
  const byKey = <Value>(valueFor: (key: Key) => Value) =>
    Object.fromEntries(keys.map((key) => [key, valueFor(key)])) as Record<Key, Value>;
  const groups = byKey((key) => rows.filter((row) => belongs(row, key)));
  return { groups, counts: byKey((key) => groups[key].length) };
}
