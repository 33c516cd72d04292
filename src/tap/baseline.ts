import { type Listener, MOST_LISTED } from "./aggregate.ts";
import { type Change, changeOf, noChanges, TestIdentifier } from "./compare.ts";
import type { Point, TestStatus } from "./results.ts";

export interface ChangedTest {
  suite: string;
  name: string;
  /** Null if it disappeared. */
  status: TestStatus | null;
  change: Change;
}

export interface Changes {
  counts: Record<Change, number>;
  /** The first MOST_LISTED of each kind but `none`, worst kind first. */
  tests: ChangedTest[];
}

/** Compares two runs. Aggregate the earlier with `before`, the later with `now`, then ask for `changes`. */
export class Comparison {
  readonly before = identifying((key, test) => this.#unmatched.set(key, test));
  readonly now = identifying((key, test) => {
    this.#note({ ...test, change: changeOf(this.#unmatched.get(key)?.status, test.status) });
    this.#unmatched.delete(key);
  });

  readonly #unmatched = new Map<string, NamedTest>();
  readonly #listed: ChangedTest[] = [];
  readonly #counts = noChanges();

  changes(): Changes {
    for (const test of this.#unmatched.values()) {
      this.#note({ ...test, status: null, change: changeOf(test.status, undefined) });
    }
    this.#unmatched.clear();
    const tests = Object.keys(this.#counts).flatMap((kind) =>
      this.#listed.filter(({ change }) => change === kind),
    );
    return { counts: { ...this.#counts }, tests };
  }

  #note(test: ChangedTest): void {
    if (++this.#counts[test.change] <= MOST_LISTED && test.change !== "none") this.#listed.push(test);
  }
}

interface NamedTest {
  suite: string;
  name: string;
  status: TestStatus;
}

function identifying(use: (key: string, test: NamedTest) => void): Listener {
  const identifier = new TestIdentifier();
  return {
    addPoints(suite: string, points: Point[]): void {
      for (const { name, status } of points) {
        const { key, displayName } = identifier.identify({ suite, name });
        use(key, { suite, name: displayName, status });
      }
    },
  };
}
