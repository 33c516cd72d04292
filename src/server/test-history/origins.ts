import type { Store } from "../store/store.ts";
import type { TestedEntry } from "../store/test-history.ts";
import type { TestKey } from "../store/tests.ts";

const MOST_STEPS = 200;

/**
 * Returns a function that finds, for a test that fails in `baseline`, the history entry at which it began to fail. A
 * report's own `since` is reliable only if the report was compared with the entry just before it. That is not so for a
 * report that was reused after a revert, or made for a pull request before the branch moved on. So the search walks
 * back through the history until it reaches a report whose `since` is reliable.
 */
export function originFinder(store: Store, baseline: TestedEntry): (test: TestKey) => number {
  const steps = [baseline];
  for (let entry = baseline; steps.length < MOST_STEPS; ) {
    const [earlier] = store.testHistory.tested(entry.series, 1, entry.id);
    const comparedWith = store.testReports.get(entry.report)?.baseline ?? 0;
    if (!earlier || (earlier.id <= comparedWith && comparedWith < entry.id)) break;
    steps.push(earlier);
    entry = earlier;
  }
  return (test) => {
    let origin = baseline.id;
    for (const step of steps) {
      const outcome = store.tests.outcome(step.report, test);
      if (outcome?.status !== "fail") break;
      origin = step === steps.at(-1) ? Math.min(outcome.since ?? step.id, step.id) : step.id;
    }
    return origin;
  };
}
