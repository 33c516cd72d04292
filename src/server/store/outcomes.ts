import type { Database } from "./database.ts";
import type { RunStatus } from "./runs.ts";

export interface Outcome extends RunStatus {
  run: number;
  arch: string;
}

const SELECT = "SELECT run, arch, run_outcomes.state, run_outcomes.reason FROM run_outcomes";

/** Each run's outcome on each architecture, which is what its commit statuses say. */
export class OutcomeStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  set(run: number, arch: string, { state, reason }: RunStatus): void {
    this.#database.run(
      `INSERT INTO run_outcomes (run, arch, state, reason) VALUES (:run, :arch, :state, :reason)
       ON CONFLICT DO UPDATE SET state = :state, reason = :reason, reported = 0 WHERE state != :state OR reason != :reason`,
      { run, arch, state, reason },
    );
  }

  /**
   * Follows a change of the run's state. When the run ends, the architectures that are still open get its state. When
   * it is retried, those that did not pass are opened again.
   */
  followRun(run: number, { state, reason }: RunStatus): void {
    const which = state === "running" ? "state NOT IN ('running', 'passed')" : "state IN ('held', 'running')";
    this.#database.run(
      `UPDATE run_outcomes SET state = :state, reason = :reason, reported = 0 WHERE run = :run AND ${which}`,
      { run, state, reason },
    );
  }

  of(run: number): Outcome[] {
    return this.#database.all(`${SELECT} WHERE run = :run`, { run });
  }

  unreported(repository: string): Outcome[] {
    return this.#database.all(
      `${SELECT} INDEXED BY run_outcomes_unreported CROSS JOIN runs ON runs.id = run
       WHERE NOT reported AND repository = :repository ORDER BY run`,
      { repository },
    );
  }

  markReported({ run, arch }: Outcome): void {
    this.#database.run("UPDATE run_outcomes SET reported = 1 WHERE run = :run AND arch = :arch", {
      run,
      arch,
    });
  }
}
