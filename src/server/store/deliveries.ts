import type { Database, PageRequest } from "./database.ts";
import { BRANCH_GROUP, type ConcurrencyGroup } from "./runs.ts";

export const DELIVERY_STATES = ["pending", "planned", "ignored", "refused"] as const;
export type DeliveryState = (typeof DELIVERY_STATES)[number];

/** What a delivery says of a pull request. */
export interface PullRequestChange {
  action: "update" | "close";
  ref: string;
  isTrusted: boolean;
}

export interface NewDelivery {
  repository: string;
  /** `admin` for a sync asked for through the API. */
  forge: string;
  /** The forge's own id, which a redelivery may repeat. */
  forgeId: string | null;
  event: string;
  /** The line that it asks work of, or the upstream tag that it announces. */
  topic?: string;
  pullRequest?: PullRequestChange;
  commit?: string | null;
  state: DeliveryState;
  reason: string;
}

export interface Delivery extends Pick<NewDelivery, "repository" | "forge" | "event" | "state" | "reason"> {
  id: number;
  commit: string | null;
  run: number | null;
  receivedAt: number;
}

export interface DeliveryQuery extends PageRequest {
  repository?: string | undefined;
  state?: DeliveryState | undefined;
}

/** The newest of a pull request's pending deliveries, which speaks for the others. */
export interface PendingPullRequest extends PullRequestChange {
  group: string;
  lastId: number;
  commit: string | null;
  receivedAt: number;
}

/** Anyone can cause a refusal, so only the last few are kept. */
const REFUSALS_KEPT = 100;
const ENOUGH_FOR_A_COMMIT = 64;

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
    if (this.#arrivals.length === 0) this.#commitOnceQuiet(1);
    return new Promise((resolve, reject) => this.#arrivals.push({ delivery, resolve, reject }));
  }

  pending(repository: string): PendingDeliveries | undefined {
    const row = this.#database.get<{ lastId: number | null; byAdmin: number }>(
      `SELECT max(id) AS lastId, max(forge = '${ADMIN}') AS byAdmin
       FROM deliveries INDEXED BY deliveries_pending WHERE repository = :repository AND topic = '${BRANCH_GROUP}' AND state = 'pending'`,
      { repository },
    );
    return row?.lastId ? { lastId: row.lastId, byAdmin: row.byAdmin === 1 } : undefined;
  }

  pendingPullRequests(repository: string): PendingPullRequest[] {
    // Beside max(), SQLite takes the other columns from the row that has it.
    const rows = this.#database.all<Omit<PendingPullRequest, keyof PullRequestChange> & { change: string }>(
      `SELECT max(id) AS lastId, topic AS "group", commit_id AS "commit", received_at AS receivedAt, pull_request AS change
       FROM deliveries INDEXED BY deliveries_pending
       WHERE repository = :repository AND topic > '${BRANCH_GROUP}' AND state = 'pending' GROUP BY topic`,
      { repository },
    );
    return rows.map(({ change, ...row }) => ({ ...row, ...JSON.parse(change) }));
  }

  /** Says what became of a line's pending deliveries: a run, or the reason that there is none. Returns of how many. */
  answer(group: ConcurrencyGroup, lastId: number, outcome: number | string, most = -1): number {
    const fields =
      typeof outcome === "number"
        ? { state: "planned", run: outcome, reason: `Run ${outcome} covers it.` }
        : { state: "ignored", run: null, reason: outcome };
    return this.#database.run(
      `UPDATE deliveries SET state = :state, run = :run, reason = :reason WHERE id IN (
        SELECT id FROM deliveries INDEXED BY deliveries_pending
        WHERE repository = :repository AND topic = :group AND state = 'pending' AND id <= :lastId LIMIT :most)`,
      { repository: group.repository, group: group.group, lastId, most, ...fields },
    ).changes;
  }

  /** Whether a delivery on this topic has had a watch run since then. */
  hasAnnounced(repository: string, topic: string, since: number): boolean {
    const sql = `SELECT 1 FROM deliveries INDEXED BY deliveries_of_tags
      WHERE repository = :repository AND topic = :topic AND state = 'planned' AND run IS NULL AND received_at >= :since`;
    return this.#database.get(sql, { repository, topic, since }) !== undefined;
  }

  /** Most are planned. Each other state has an index of its own. */
  list(query: DeliveryQuery): Delivery[] {
    return this.#database.page(
      `SELECT id, repository, forge, event, commit_id AS "commit", state, reason, run, received_at AS receivedAt
       FROM deliveries ${query.state && query.state !== "planned" ? `INDEXED BY deliveries_${query.state}` : ""}`,
      { repository: "+repository = :repository", state: `state = '${query.state}'` },
      query,
    );
  }

  /** Like `record`, but at once, for a caller that has a transaction of its own. */
  insert(delivery: NewDelivery): boolean {
    const { repository, forge, forgeId, event, topic, pullRequest, commit, state, reason } = delivery;
    const change = pullRequest && JSON.stringify(pullRequest);
    const { changes } = this.#database.run(
      `INSERT INTO deliveries (repository, forge, forge_id, event, topic, pull_request, commit_id, state, reason, received_at)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
      [repository, forge, forgeId, event, topic, change, commit, state, reason, Date.now()],
    );
    if (state === "refused") this.#dropOldRefusals(repository);
    return changes > 0;
  }

  /** A commit costs as much as dozens of inserts, so it waits while each turn of the event loop brings more. */
  #commitOnceQuiet(known: number): void {
    setImmediate(() => {
      const { length } = this.#arrivals;
      if (length > known && length < ENOUGH_FOR_A_COMMIT) this.#commitOnceQuiet(length);
      else this.#commit();
    });
  }

  #commit(): void {
    const arrivals = this.#arrivals;
    this.#arrivals = [];
    try {
      const results = this.#database.transaction(() => arrivals.map(({ delivery }) => this.insert(delivery)));
      for (const [at, { resolve }] of arrivals.entries()) resolve(results[at] === true);
    } catch (error) {
      for (const { reject } of arrivals) reject(error);
    }
  }

  #dropOldRefusals(repository: string): void {
    this.#database.run(
      `DELETE FROM deliveries WHERE id IN (SELECT id FROM deliveries INDEXED BY deliveries_refused
        WHERE repository = :repository AND state = 'refused' ORDER BY id DESC LIMIT -1 OFFSET ${REFUSALS_KEPT})`,
      { repository },
    );
  }
}
