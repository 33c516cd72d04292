import type { Store } from "../store/store.ts";
import type { TestedEntry } from "../store/test-history.ts";
import type { TestKey } from "../store/tests.ts";

const MOST_STEPS = 200;

/**
 * Gives, for a test that fails in `baseline`, the entry at which its failure began. A report knows that itself if it
 * was compared with the entry before its own. One that came back by a revert, or was made for a pull request
 * before the branch moved on, was not, so the search goes back until it meets one that was.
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
