import type { BuildState } from "./builds.ts";
import { READY } from "./builds.ts";
import type { Database } from "./database.ts";
import type { RunState } from "./runs.ts";

/** A span of time in milliseconds since 1970. `from` is included and `until` is not. */
export interface Period {
  from: number;
  until: number;
}

interface EndedBuild {
  repository: string;
  arch: string;
  state: BuildState;
  /** Null if no worker ran it to its end. */
  seconds: number | null;
}

interface QueueLength {
  arch: string;
  depth: number;
  longestWaitSeconds: number;
}

type Amounts<Labels> = (Labels & { amount: number })[];

const ENDED = "finished_at >= :from AND finished_at < :until";
/** When a build began to wait for a worker. The back-off after an error does not count as waiting. */
const DUE_AT = "max(ready_at, not_before)";

/** The queries behind `/metrics`. None scans old builds or runs, so a scrape does not get slower as they accumulate. */
export class MetricStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  queues(now: number): QueueLength[] {
    return this.#database.all(
      `SELECT arch, count(*) AS depth, max(:now - min(${DUE_AT}), 0) / 1000.0 AS longestWaitSeconds
       FROM builds INDEXED BY builds_ready WHERE ${READY}
       GROUP BY arch`,
      { now },
    );
  }

  liveBuilds(): Amounts<{ arch: string; state: BuildState }> {
    return this.#database.all(
      "SELECT arch, state, count(*) AS amount FROM builds WHERE state IN ('waiting', 'running') GROUP BY 1, 2",
    );
  }

  /** How long the builds that began in the period had waited for a worker. */
  waits(period: Period): { arch: string; seconds: number }[] {
    return this.#database.all(
      `SELECT arch, (started_at - ${DUE_AT}) / 1000.0 AS seconds FROM builds
       WHERE id IN (SELECT id FROM builds WHERE state = 'running' UNION SELECT id FROM builds WHERE finished_at >= :from)
       AND started_at >= max(:from, ${DUE_AT}) AND started_at < :until`,
      { ...period },
    );
  }

  endedBuilds(period: Period): EndedBuild[] {
    return this.#database.all(
      `SELECT repository, arch, state,
        iif(state IN ('passed', 'failed'), (finished_at - started_at) / 1000.0, NULL) AS seconds
       FROM builds WHERE ${ENDED} AND kind = 'build'`,
      { ...period },
    );
  }

  endedRuns(period: Period): { repository: string; state: RunState }[] {
    return this.#database.all(`SELECT repository, state FROM runs WHERE ${ENDED} AND state != 'held'`, {
      ...period,
    });
  }

  watches(): Amounts<{ repository: string; state: string }> {
    return this.#database.all(
      "SELECT repository, state, count(*) AS amount FROM watches WHERE state IS NOT NULL GROUP BY 1, 2",
    );
  }

  unsentMessages(): number {
    return this.#database.column<number>("SELECT count(*) FROM outbox")[0] ?? 0;
  }
}
