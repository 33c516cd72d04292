import { setImmediate as letOthersRun } from "node:timers/promises";
import type { TestReport } from "../store/test-reports.ts";
import type { Range, StoredTest, TestFilter, TestStore } from "../store/tests.ts";

/** How many tests are written, or looked up in other reports, before yielding to the event loop. */
export const POINTS_PER_TURN = 2000;
const POINTS_SCANNED_PER_TURN = 25_000;

/**
 * Splits the positions up to `size` into ranges, and yields to the event loop between them, since a SQLite call blocks
 * the whole server.
 */
export async function* rangesOf(size: number, length: number, start = 0): AsyncGenerator<Range> {
  for (let after = start; after < size; after += length) {
    if (after > start) await letOthersRun();
    yield { after, until: after + length };
  }
}

/** The first `limit` tests of the report that match `filter` and come after the position `after`. */
export async function findTests(
  tests: TestStore,
  report: TestReport,
  filter: TestFilter,
  { after, limit }: { after: number; limit: number },
): Promise<StoredTest[]> {
  const narrowed = { ...filter, notable: filter.notable ?? (isOnlyNotable(report, filter) || undefined) };
  const length = filter.steadyIn ? POINTS_PER_TURN : POINTS_SCANNED_PER_TURN;
  const found: StoredTest[] = [];
  for await (const range of rangesOf(report.size, length, Math.max(0, after))) {
    found.push(...tests.matching(report.id, range, narrowed, limit - found.length));
    if (found.length >= limit) break;
  }
  return found;
}

function isOnlyNotable(
  { baseline }: TestReport,
  { statuses, changes, flaky, todoPassed }: TestFilter,
): boolean {
  return Boolean(
    flaky ||
      todoPassed ||
      statuses?.every((status) => status === "fail") ||
      changes?.every((change) => change !== "none" && (change !== "added" || baseline !== null)),
  );
}
