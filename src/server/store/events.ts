import type { Database } from "./database.ts";

export interface StoredEvent {
  id: number;
  type: string;
  /** One line of JSON. */
  data: string;
}

/** The latest events for the event stream, numbered without gaps. SQL triggers write them. */
export class EventStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  lastId(): number {
    return this.#database.column<number | null>("SELECT max(id) FROM events")[0] ?? 0;
  }

  /** Undefined if the events that follow `id` are no longer kept, or `id` was never given out. */
  after(id: number, limit: number): StoredEvent[] | undefined {
    const events = this.#database.all<StoredEvent>(
      "SELECT id, type, data FROM events WHERE id > :id ORDER BY id LIMIT :limit",
      { id, limit },
    );
    const [first] = events;
    return (first ? first.id === id + 1 : id === this.lastId()) ? events : undefined;
  }
}
