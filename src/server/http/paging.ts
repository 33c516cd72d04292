import { z } from "zod";
import type { List } from "./schemas/records.ts";

const limit = z.coerce.number().int().min(1).max(500).default(100);

export const numberedPage = z.object({ limit, cursor: z.coerce.number().int().optional() });
export const namedPage = z.object({ limit, cursor: z.string().optional() });
export const idParameter = z.object({ id: z.coerce.number().int() });

/**
 * Makes a page from `rows`, which the caller fetched with `limit + 1`: an extra row shows that there is a next page.
 */
export function pageOf<Row, Item>(
  rows: Row[],
  limit: number,
  cursorOf: (row: Row) => string | number,
  view: (row: Row) => Item,
): List<Item> {
  const shown = rows.slice(0, limit);
  const last = shown.at(-1);
  return { items: shown.map(view), next: rows.length > limit && last ? String(cursorOf(last)) : null };
}

/** A repository's name holds no slash, so the first one divides the cursor. */
export function recipeCursor({ repository, recipe }: { repository: string; recipe: string }): string {
  return `${repository}/${recipe}`;
}

export function parseRecipeCursor(cursor = ""): { repository: string; recipe: string } {
  const [repository = "", ...recipe] = cursor.split("/");
  return { repository, recipe: recipe.join("/") };
}
