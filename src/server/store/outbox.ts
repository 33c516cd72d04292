import type { Database } from "./database.ts";

export interface StoredMessage {
  id: number;
  topic: string;
  /** JSON. */
  body: string;
  failures: number;
  notBefore: number;
  createdAt: number;
}

/** Outgoing messages, such as commit statuses and notices, kept until their receiver has accepted them. */
export class OutboxStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /**
   * Adds a message, replacing any unsent one on the same topic. The new one gets a new id, so it is not removed if the
   * old one was being sent at that moment.
   */
  put(channel: string, topic: string, body: string): void {
    this.#database.run(
      "INSERT OR REPLACE INTO outbox (channel, topic, body, created_at) VALUES (:channel, :topic, :body, :now)",
      { channel, topic, body, now: Date.now() },
    );
  }

  /** The message that is due first, with the channel's pause counted into `notBefore`. */
  next(channel: string): StoredMessage | undefined {
    return this.#database.get(
      `SELECT id, topic, body, failures, created_at AS createdAt,
        max(not_before, ifnull((SELECT until FROM outbox_pauses WHERE channel = :channel), 0)) AS notBefore
       FROM outbox WHERE channel = :channel ORDER BY not_before, id LIMIT 1`,
      { channel },
    );
  }

  has(channel: string, topic: string): boolean {
    const sql = "SELECT 1 FROM outbox WHERE channel = :channel AND topic = :topic";
    return this.#database.get(sql, { channel, topic }) !== undefined;
  }

  remove(id: number): void {
    this.#database.run("DELETE FROM outbox WHERE id = :id", { id });
  }

  postpone(id: number, notBefore: number): void {
    const sql = "UPDATE outbox SET failures = failures + 1, not_before = :notBefore WHERE id = :id";
    this.#database.run(sql, { id, notBefore });
  }

  pause(channel: string, until: number): void {
    this.#database.run("INSERT OR REPLACE INTO outbox_pauses VALUES (:channel, :until)", { channel, until });
  }
}
