import type { Database, PageRequest } from "./database.ts";
import { BRANCH_GROUP, type ConcurrencyGroup, purposeOf } from "./runs.ts";

export const DELIVERY_STATES = ["pending", "planned", "ignored", "refused"] as const;
export type DeliveryState = (typeof DELIVERY_STATES)[number];

/** What a delivery says of a pull request. */
export interface PullRequestPayload {
  action: "update" | "close";
  ref: string;
  isTrusted: boolean;
  sourceProject?: number | undefined;
  sourceBranch?: string | undefined;
}

export interface NewDelivery {
  repository: string;
  /** `admin` for a sync asked for through the API, and `poll` for a change to a pull request that no webhook told of. */
  forge: string;
  /** The forge's own id, which a redelivery may repeat. */
  forgeId: string | null;
  event: string;
  /** The concurrency group that the delivery asks to build, or the upstream tag that it announces. */
  topic?: string;
  pullRequest?: PullRequestPayload;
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

/** The newest pending delivery of a pull request. It supersedes the older ones. */
export interface PendingPullRequest extends PullRequestPayload {
  number: number;
  group: string;
  lastId: number;
  commit: string | null;
  receivedAt: number;
}

/** The reason of a pull request's delivery while it is pending. */
export function pendingReason(number: number, action: PullRequestPayload["action"]): string {
  return `Pull request ${number} will be ${action === "close" ? "dropped" : "fetched"}.`;
}

/** Anyone can send a delivery that is refused, so only this many are kept for each repository. */
const REFUSALS_KEPT = 100;
const ENOUGH_FOR_A_COMMIT = 64;

export const ADMIN = "admin";
export const POLL = "poll";

/**
 * The branch's pending deliveries, up to `lastId`. Read before a git fetch, they are the ones which that fetch covers.
 */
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

  /**
   * Stores a delivery, and resolves once it is on disk, with false for a duplicate. Deliveries that arrive together
   * share one transaction.
   */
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
    // In a query with max(), SQLite takes the other columns from the row that has the maximum.
    const rows = this.#database.all<
      Omit<PendingPullRequest, keyof PullRequestPayload | "number"> & { change: string }
    >(
      `SELECT max(id) AS lastId, topic AS "group", commit_id AS "commit", received_at AS receivedAt, pull_request AS change
       FROM deliveries INDEXED BY deliveries_pending
       WHERE repository = :repository AND topic > '${BRANCH_GROUP}' AND state = 'pending' GROUP BY topic`,
      { repository },
    );
    return rows.map(({ change, ...row }) => ({
      ...row,
      number: purposeOf(row.group).pullRequest,
      ...JSON.parse(change),
    }));
  }

  pendingPullRequest(repository: string, number: number): PendingPullRequest | undefined {
    return this.pendingPullRequests(repository).find((event) => event.number === number);
  }

  /**
   * Records the outcome of a concurrency group's pending deliveries up to `lastId`: the id of the run that covers them,
   * or the reason why they are ignored. Returns how many were updated.
   */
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

  lastId(): number {
    return this.#database.column<number>("SELECT ifnull(max(id), 0) FROM deliveries")[0] ?? 0;
  }

  /** Whether a delivery about this concurrency group has come after the one with the id `lastId`. */
  hasNews({ repository, group }: ConcurrencyGroup, lastId: number): boolean {
    const sql =
      "SELECT 1 FROM deliveries WHERE id > :lastId AND +repository = :repository AND +topic = :group";
    return this.#database.get(sql, { repository, group, lastId }) !== undefined;
  }

  /** Whether a delivery about this upstream tag has triggered a watch since the time `since`. */
  hasAnnounced(repository: string, topic: string, since: number): boolean {
    const sql = `SELECT 1 FROM deliveries INDEXED BY deliveries_of_tags
      WHERE repository = :repository AND topic = :topic AND state = 'planned' AND run IS NULL AND received_at >= :since`;
    return this.#database.get(sql, { repository, topic, since }) !== undefined;
  }

  /** Most deliveries are `planned`, so a scan finds those quickly. Each other state has a partial index. */
  list(query: DeliveryQuery): Delivery[] {
    return this.#database.page(
      `SELECT id, repository, forge, event, commit_id AS "commit", state, reason, run, received_at AS receivedAt
       FROM deliveries ${query.state && query.state !== "planned" ? `INDEXED BY deliveries_${query.state}` : ""}`,
      { repository: "+repository = :repository", state: `state = '${query.state}'` },
      query,
    );
  }

  /** Like `record`, but synchronous, for a caller that is in a transaction of its own. */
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

  /**
   * Commits the waiting deliveries once a turn of the event loop adds no more, or the batch is full. A commit costs as
   * much as dozens of inserts.
   */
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
