import type { Database } from "./database.ts";

export interface NewDelivery {
  repository: string;
  /** `admin` for a sync asked for through the API. */
  forge: string;
  /** The forge's own id, which a redelivery may repeat. */
  forgeId: string | null;
  event: string;
  commit: string | null;
  state: "pending" | "ignored";
  reason: string;
}

export const ADMIN = "admin";

/** The deliveries that had arrived when a fetch began, and which that fetch therefore answers. */
export interface PendingDeliveries {
  lastId: number;
  byAdmin: boolean;
}

interface Arrival {
  delivery: NewDelivery;
  resolve(isNew: boolean): void;
  reject(error: unknown): void;
}

export class DeliveryStore {
  readonly #database: Database;
  #arrivals: Arrival[] = [];

  constructor(database: Database) {
    this.#database = database;
  }

  /** Resolves once it is on disk, with false for a duplicate. Those that arrive together share one commit. */
  record(delivery: NewDelivery): Promise<boolean> {
    if (this.#arrivals.length === 0) setImmediate(() => this.#commit());
    return new Promise((resolve, reject) => this.#arrivals.push({ delivery, resolve, reject }));
  }

  pending(repository: string): PendingDeliveries | undefined {
    const row = this.#database.get<{ lastId: number | null; byAdmin: number }>(
      `SELECT max(id) AS lastId, max(forge = '${ADMIN}') AS byAdmin
       FROM deliveries INDEXED BY deliveries_pending WHERE repository = :repository AND state = 'pending'`,
      { repository },
    );
    return row?.lastId ? { lastId: row.lastId, byAdmin: row.byAdmin === 1 } : undefined;
  }

  answer(repository: string, { lastId }: PendingDeliveries, run: number): void {
    this.#database.run(
      `UPDATE deliveries INDEXED BY deliveries_pending SET state = 'planned', run = :run, reason = :reason
       WHERE repository = :repository AND state = 'pending' AND id <= :lastId`,
      { repository, lastId, run, reason: `Run ${run} covers it.` },
    );
  }

  #commit(): void {
    const arrivals = this.#arrivals;
    this.#arrivals = [];
    try {
      const results = this.#database.transaction(() =>
        arrivals.map(({ delivery }) => this.#insert(delivery)),
      );
      for (const [at, { resolve }] of arrivals.entries()) resolve(results[at] === true);
    } catch (error) {
      for (const { reject } of arrivals) reject(error);
    }
  }

  #insert(delivery: NewDelivery): boolean {
    const { changes } = this.#database.run(
      `INSERT INTO deliveries (repository, forge, forge_id, event, commit_id, state, reason, received_at)
       VALUES (:repository, :forge, :forgeId, :event, :commit, :state, :reason, :now) ON CONFLICT DO NOTHING`,
      { ...delivery, now: Date.now() },
    );
    return changes > 0;
  }
}
