import type { Store } from "../store/store.ts";
import type { TestedEntry } from "../store/test-history.ts";
import type { StoredTest, TestFilter } from "../store/tests.ts";
import { findTests } from "./ranges.ts";

export interface GridRequest {
  limit: number;
  cursor?: { pass: number; position: number } | undefined;
  text?: string | undefined;
  onlyUnsteady: boolean;
}

export interface GridRow {
  pass: number;
  test: StoredTest;
}

/**
 * The grid's rows for `columns`, which are given newest first. Returns up to `limit + 1` rows, for paging. Notable
 * tests come first: one pass over each column finds those that are notable there and in no newer column. A last pass
 * over the newest column finds the remaining tests.
 */
export async function gridRows(
  store: Store,
  columns: TestedEntry[],
  request: GridRequest,
): Promise<GridRow[]> {
  const { limit, cursor = { pass: 0, position: 0 }, text, onlyUnsteady } = request;
  const testReports = [...new Set(columns.map(({ report }) => report))];
  const passes = testReports.map((id, at): [number, TestFilter] => [
    id,
    { notable: true, steadyIn: testReports.slice(0, at) },
  ]);
  const [newest, ...older] = testReports;
  if (newest !== undefined && !onlyUnsteady) passes.push([newest, { notable: false, steadyIn: older }]);

  const rows: GridRow[] = [];
  for (const [pass, [id, filter]] of passes.entries()) {
    const report = pass >= cursor.pass && rows.length <= limit ? store.testReports.get(id) : undefined;
    if (!report) continue;
    const page = { after: pass === cursor.pass ? cursor.position : 0, limit: limit + 1 - rows.length };
    const tests = await findTests(store.tests, report, { text, topLevel: true, ...filter }, page);
    rows.push(...tests.map((test) => ({ pass, test })));
  }
  return rows;
}
