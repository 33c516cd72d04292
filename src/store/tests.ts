import type { BuildTicket } from "../queue/queues.ts";
import type { TestResult, TestStatus } from "../tap/results.ts";
import type { Build } from "./builds.ts";
import type { Database } from "./database.ts";

export type StoredTest = TestResult & { identity: string; position: number };

/** A test beside its status in the build's baseline. A status is null where the test is absent. */
export interface ComparedTest {
  position: number;
  suite: string;
  name: string;
  status: TestStatus | null;
  before: TestStatus | null;
  diagnostics: string | null;
  /** Whether another attempt with the same inputs had the opposite outcome. */
  flaky: 0 | 1;
}

/** Puts tests that disappeared after all that ran. */
const DISAPPEARED = 2 ** 40;

export class TestStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  save({ build, attempt }: BuildTicket, tests: StoredTest[]): void {
    this.#database.transaction(() => {
      for (const test of tests) {
        this.#database.run(
          `INSERT OR REPLACE INTO tests
           VALUES (:build, :attempt, :position, :identity, :suite, :name, :status, :diagnostics)`,
          { ...test, diagnostics: test.diagnostics ?? null, build, attempt },
        );
      }
    });
  }

  /** In the order in which they ran, from just after the position `cursor`. Asks for one more than `limit`. */
  compared(
    build: Build,
    baseline: Build | undefined,
    page: { limit: number; cursor?: number | undefined },
  ): ComparedTest[] {
    const parameters = {
      ...{
        build: build.id,
        attempt: build.attempt,
        baseline: baseline?.id ?? null,
        baselineAttempt: baseline?.attempt ?? null,
      },
      cursor: page.cursor ?? -1,
    };
    const ran = this.#database.all<ComparedTest>(
      `SELECT position, suite, name, status, diagnostics,
        (SELECT status FROM tests old INDEXED BY tests_by_identity
         WHERE old.build = :baseline AND old.identity = now.identity AND old.attempt = :baselineAttempt) AS before,
        EXISTS (SELECT 1 FROM tests other INDEXED BY tests_by_identity WHERE other.build = :build AND other.identity = now.identity
         AND other.status || now.status IN ('passfail', 'failpass')) AS flaky
       FROM tests now WHERE build = :build AND attempt = :attempt AND position > :cursor ORDER BY position LIMIT :limit`,
      { ...parameters, limit: page.limit + 1 },
    );
    const disappeared = this.#database.all<ComparedTest>(
      `SELECT position + ${DISAPPEARED} AS position, suite, name, NULL AS status, NULL AS diagnostics, status AS before, 0 AS flaky
       FROM tests old WHERE build = :baseline AND attempt = :baselineAttempt AND old.position > :cursor - ${DISAPPEARED}
       AND NOT EXISTS (SELECT 1 FROM tests now INDEXED BY tests_by_identity
        WHERE now.build = :build AND now.identity = old.identity AND now.attempt = :attempt)
       ORDER BY old.position LIMIT :limit`,
      { ...parameters, limit: page.limit + 1 - ran.length },
    );
    return [...ran, ...disappeared];
  }
}
