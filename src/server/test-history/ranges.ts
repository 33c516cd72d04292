import { setImmediate as letOthersRun } from "node:timers/promises";
import type { Sheet } from "../store/test-reports.ts";
import type { StoredTest, Stretch, TestFilter, TestStore } from "../store/tests.ts";

/** How many points are written, or looked up in other sheets, before others get their turn. */
export const POINTS_PER_TURN = 2000;
const POINTS_SCANNED_PER_TURN = 25_000;

/** The positions up to `size`, a stretch in each turn of the event loop: SQLite holds up the whole server. */
export async function* stretchesOf(size: number, length: number, start = 0): AsyncGenerator<Stretch> {
  for (let after = start; after < size; after += length) {
    if (after > start) await letOthersRun();
    yield { after, until: after + length };
  }
}

/** The first `limit` that match, after the position `after`. */
export async function findTests(
  tests: TestStore,
  sheet: Sheet,
  filter: TestFilter,
  { after, limit }: { after: number; limit: number },
): Promise<StoredTest[]> {
  const narrowed = { ...filter, notable: filter.notable ?? (isOnlyNotable(sheet, filter) || undefined) };
  const length = filter.steadyIn ? POINTS_PER_TURN : POINTS_SCANNED_PER_TURN;
  const found: StoredTest[] = [];
  for await (const stretch of stretchesOf(sheet.size, length, Math.max(0, after))) {
    found.push(...tests.matching(sheet.id, stretch, narrowed, limit - found.length));
    if (found.length >= limit) break;
  }
  return found;
}

function isOnlyNotable({ baseline }: Sheet, { statuses, changes, flaky, todoPassed }: TestFilter): boolean {
  return Boolean(
    flaky ||
      todoPassed ||
      statuses?.every((status) => status === "fail") ||
      changes?.every((change) => change !== "none" && (change !== "added" || baseline !== null)),
  );
}
