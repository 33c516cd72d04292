import { suitesFromPytest } from "../../tap/converters/pytest.ts";
import type { Suite } from "../../tap/suite.ts";
import { filesIn, readEnd } from "../test-results.ts";

/** In the results folder. pytest writes it, and so does the automatic step that runs unittest. */
export const JUNIT_FILE = "python-tests.xml";

/** The start of a test script, which has a block's pytest leave its report. pytest expands the variable itself. */
export function keepPytestReport(script: string): string {
  const option = `--junitxml=\\$TAP_DIR/../${JUNIT_FILE}`;
  return /\bpy\.?test(-3)?\b/.test(script) ? `export PYTEST_ADDOPTS="${option} \${PYTEST_ADDOPTS-}"; ` : "";
}

/** The suites of the report, if it was written since `sinceMs`. */
export async function pythonSuites(name: string, results: string, sinceMs: number): Promise<Suite[]> {
  const fresh = await filesIn(results, ({ path, stats }) => path === JUNIT_FILE && stats.ctimeMs >= sinceMs);
  return fresh.length > 0 ? suitesFromPytest(name, await readEnd(results, JUNIT_FILE)) : [];
}
