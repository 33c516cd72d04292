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
