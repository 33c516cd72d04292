import type { Writable } from "node:stream";
import type { EventStore, StoredEvent } from "../store/events.ts";

const POLL_MS = 200;
const BATCH = 100;
/** Proxies and the server itself hang up on a connection that stays silent. */
const KEEP_ALIVE_MS = 15_000;
const RECONNECT_MS = 1000;

export interface Subscription {
  events: EventStore;
  /** The last event that the client has. Without one, it gets what happens from now on. */
  lastId: number | undefined;
  /** Checked on every poll, so that signing out ends the stream. */
  isAllowed(): boolean;
}

/**
 * Writes server-sent events until `client` closes. Only the id of the last event sent is kept for a client, and no more
 * events are read while its socket is full, so a slow client holds at most one batch in memory.
 */
export function streamEvents(client: Writable, { events, lastId, isAllowed }: Subscription): void {
  let position = lastId ?? events.lastId();
  let lastWriteAt = performance.now();
  const write = (text: string): void => {
    client.write(text);
    lastWriteAt = performance.now();
  };
  const catchUp = (): void => {
    while (client.writable && !client.writableNeedDrain) {
      const batch = events.after(position, BATCH) ?? [resetAt(events.lastId())];
      const last = batch.at(-1);
      if (!last) {
        if (performance.now() - lastWriteAt > KEEP_ALIVE_MS) write(":\n\n");
        return;
      }
      position = last.id;
      write(batch.map(frame).join(""));
    }
  };
  const step = (): void => {
    try {
      if (isAllowed()) catchUp();
      else client.destroy();
    } catch {
      // The store is closed or has failed. The client reconnects by itself, and that request will report the error.
      client.destroy();
    }
  };
  const timer = setInterval(step, POLL_MS);
  client.on("drain", step).once("close", () => clearInterval(timer));
  // An id without data fires no event,
  // but gives the client a place to resume from if it is cut off before the first one.
  write(`retry: ${RECONNECT_MS}\nid: ${position}\n\n`);
  step();
}

/** Tells a client that it has missed events, and must read again whatever it follows. */
function resetAt(id: number): StoredEvent {
  return { id, type: "reset", data: JSON.stringify({ type: "reset" }) };
}

function frame({ id, type, data }: StoredEvent): string {
  return `id: ${id}\nevent: ${type}\ndata: ${data}\n\n`;
}
