import type { Database } from "./database.ts";

/** The stored times that work waits for. They are times of day, so a clock that is set back makes each wait longer. */
export class WaitStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Ends the back-off of each message that was posted after `time`, and of each build that last started after it. */
  endThoseAfter(time: number): void {
    this.#database.transaction(() => {
      for (const sql of [
        "UPDATE outbox SET not_before = 0 WHERE not_before > 0 AND created_at > :time",
        "DELETE FROM outbox_pauses WHERE channel NOT IN (SELECT channel FROM outbox WHERE created_at <= :time)",
        `UPDATE builds SET not_before = 0
         WHERE state IN ('waiting', 'running') AND not_before > 0 AND started_at > :time`,
      ])
        this.#database.run(sql, { time });
    });
  }
}
